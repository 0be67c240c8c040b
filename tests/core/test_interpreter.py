"""Interpreted code gives the same bits as compiled code, and gives way to it when there is much to do."""

import collections
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpusplit
from gpusplit import Law, Link, Network
from gpusplit.core.jit import compiler
from gpusplit.core.jit.interpreter import TooSlow, interpret, this_thread
from gpusplit.studies.warm_up import meshes_in_series
from tests.command import python, run_json
from tests.core.test_reductions import structured_question
from tests.estimators.test_against_brute_force import QUESTIONS
from tests.oracle import ROOT, network_of
from tests.problems import compiled_functions, grid

DAM = [ROOT / "examples" / "lines.csv", "--source", "Dam", "--sink", "Town", "--demand", 200, "--seed", 1]
# Some scratch arrays are huge, and only their start is used. Some functions are called hundreds of times, and a few
# calls are too long to wait for.
ENTRIES_COMPARED, CALLS_COMPARED, MOST_SECONDS = 2**18, 3, 0.4


def arrays_in(value):
    if isinstance(value, tuple):
        return [array for each in value for array in arrays_in(each)]
    return [value[:ENTRIES_COMPARED]] if isinstance(value, np.ndarray) else []


def explain_both_ways(**question):
    """Each function's first calls are made both ways, and must leave the same bytes. Returns those functions."""
    calls, inner, compared = collections.Counter(), set(), set()

    def call(function, *arguments):
        if this_thread.interpreting:
            inner.add(function)
            return function.py_func(*arguments)
        calls[function] += 1
        inner.clear()
        if calls[function] > CALLS_COMPARED:
            return function.dispatcher(*arguments)
        arrays = [array for array in arrays_in(arguments) if array.flags.writeable]
        before = [array.copy() for array in arrays]
        try:
            interpreted = interpret(function.py_func, arguments, MOST_SECONDS), [array.tobytes() for array in arrays]
        except TooSlow:
            return function.dispatcher(*arguments)
        for array, old in zip(arrays, before, strict=True):
            array[...] = old
        result = function.dispatcher(*arguments)
        is_same = interpreted == (result, [array.tobytes() for array in arrays])
        assert is_same, function.__name__
        compared.update(inner, [function])
        return result

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiler._CompiledWhenHot, "__call__", call)
        gpusplit.explain(**question, seed=1, threads=1, rel_error=0.2)
    return compared


def test_every_function_that_may_be_interpreted_gives_the_same_bits():
    fleet = [("s", "m", Law.uniform(0, 100, 0.01))] * 9 + [("m", "t", Law.up_down(3**33, 1e-3))] * 2
    one_way = Network(
        tuple("abc"), tuple(Link(*ends, Law.up_down(1, 0.1), directed=True) for ends in ("ab", "bc", "ac"))
    )
    questions = [
        {"network": "lattice4"},
        {"network": "dodecahedron-continuous", "demand": 250},
        {"network": network_of(fleet), "source": "s", "sink": "t", "demand": 200},
        {"network": grid(4, Law.up_down(1, 0.02)), "all_terminal": True},
        {"network": one_way, "source": "a", "sink": "c"},
        meshes_in_series(),
    ]
    compared = set().union(*(explain_both_ways(**question) for question in questions))
    may_be = {name: each for name, each in compiled_functions().items() if isinstance(each, compiler._CompiledWhenHot)}
    assert may_be and [name for name, each in may_be.items() if each not in compared] == []


@settings(max_examples=20)
@given(st.sampled_from(list(QUESTIONS)), st.integers(0, 10**6))
def test_the_bits_are_the_same_on_random_questions(kind, seed):
    assert explain_both_ways(**QUESTIONS[kind](seed))


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_the_bits_are_the_same_on_networks_that_reduce(seed):
    assert explain_both_ways(**structured_question(seed))


def test_small_integers_are_widened_as_in_compiled_code():
    def difference_and_square(values):
        return values[0] - values[1], values[1] * values[1]

    assert interpret(difference_and_square, (np.array([1, 100_000], np.uint32),)) == (-99_999, 10**10)


@pytest.mark.parametrize(("rounds", "seconds", "error"), [(10**9, 0.0, TooSlow), (3, 1000.0, IndexError)])
def test_an_attempt_that_ends_early_leaves_its_arrays_as_they_were(rounds, seconds, error):
    def scribble(table):
        for count in range(rounds):
            table[0][count % 3] += 7
            table[1, :] = count
        return table[2, 0]

    table = np.arange(6).reshape(2, 3)
    with pytest.raises(error):
        interpret(scribble, (table,), seconds)
    assert table.tolist() == [[0, 1, 2], [3, 4, 5]]


def without_seconds(found):
    return (
        {key: without_seconds(value) for key, value in found.items() if key != "seconds"}
        if isinstance(found, dict)
        else found
    )


def test_a_small_question_compiles_nothing_and_has_the_compiled_answer(tmp_path):
    variables = {"NUMBA_CACHE_DIR": tmp_path, "GPUSPLIT_INTERPRET": None}
    done = python("-m", "gpusplit", "estimate", *DAM, "--json", variables=variables)
    assert done.stderr == "" and not list(tmp_path.rglob("*.nbc"))
    assert without_seconds(json.loads(done.stdout)) == without_seconds(run_json("estimate", *DAM))


def test_it_runs_with_numbas_compiler_switched_off():
    words = ["explain", *DAM, "--rel-error", 0.1]
    done = python("-m", "gpusplit", *words, "--json", variables={"NUMBA_DISABLE_JIT": 1})
    assert (done.returncode, done.stderr) == (0, "")
    assert without_seconds(json.loads(done.stdout)) == without_seconds(run_json(*words))
    words = ["estimate", *DAM, "--method", "splitting", "--rel-error", 0.3]
    done = python("-m", "gpusplit", *words, "--json", variables={"NUMBA_DISABLE_JIT": 1})
    assert json.loads(done.stdout)["ci"] == run_json(*words)["ci"]
