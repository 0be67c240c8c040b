"""The cache of compiled code, when its files, its disk or numba misbehave."""

import logging
import os
import select
import signal
import subprocess
import sys
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from gpusplit.core.jit import cache, compiler, fingerprint, listeners, processes
from gpusplit.core.jit.random import subkey
from gpusplit.core.problem import laws
from tests.command import python
from tests.oracle import ROOT

# One small function of the package, and whether it came from the cache.
PROGRAM = """
import numpy as np
from gpusplit.core.problem.laws import _accumulate
values = np.ones(3)
_accumulate(np.array([0, 3]), values)
print(values.sum(), "loaded" if getattr(_accumulate, "dispatcher", _accumulate).stats.cache_hits else "compiled")
"""
on_unix = pytest.mark.skipif(os.name == "nt", reason="it needs signals and resource limits")


def run_program(folder, before="", file_bytes=None, **variables):
    done = python("-c", before + PROGRAM, file_bytes=file_bytes, variables={"NUMBA_CACHE_DIR": folder, **variables})
    assert done.returncode == 0 and done.stdout.startswith("6.0 "), done.stderr
    return done.stdout.split()[1], done.stderr


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """Two empty folders in place of the cache's own."""
    made = [tmp_path / "first", tmp_path / "second"]
    monkeypatch.setattr(cache, "_candidates", lambda: made)
    monkeypatch.setattr(cache, "writable_folder", cache.writable_folder.__wrapped__)
    monkeypatch.setattr(cache, "write_errors", [])
    return made


def new_counter(decorator=compiler.compiled_in_place):
    """As a new process would define it."""

    def count_up(counts, times):
        for _ in range(times):
            counts[0] += 1

    return decorator(count_up)


def is_loaded(function):
    counts = np.zeros(1, np.int64)
    function(counts, 5)
    assert counts[0] == 5
    return bool(function.stats.cache_hits)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda good: b"",
        lambda good: good[: len(good) // 2],
        lambda good: good[:600] + bytes(400) + good[1000:],
        lambda good: bytes(len(good)),
    ],
    ids=["empty", "truncated", "partly zeroed", "zeroed"],
)
def test_a_spoilt_file_is_compiled_again_and_replaced(spoil, folders):
    assert not is_loaded(new_counter())
    (path,) = folders[0].iterdir()
    path.write_bytes(spoil(path.read_bytes()))
    assert not is_loaded(new_counter()) and is_loaded(new_counter())


def test_a_file_under_another_signatures_name_is_not_run(folders):
    first = new_counter()
    first(np.zeros(1, np.int64), 1)
    first(np.zeros(1), 1)
    one, other = folders[0].iterdir()
    contents = one.read_bytes(), other.read_bytes()
    one.write_bytes(contents[1])
    other.write_bytes(contents[0])
    assert not is_loaded(new_counter())


def test_a_cache_that_was_filled_for_us_is_read_though_it_cannot_be_written(folders, monkeypatch):
    assert not is_loaded(new_counter())
    monkeypatch.setattr(cache, "writable_folder", lambda: folders[1])
    assert is_loaded(new_counter())


@on_unix
def test_a_full_disk_costs_only_a_warning(tmp_path):
    how, errors = run_program(tmp_path, file_bytes=2048)
    assert how == "compiled" and "cannot be kept" in errors and "Traceback" not in errors
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_each_kind_of_processor_has_its_own_files(tmp_path):
    runs = [run_program(tmp_path, NUMBA_CPU_NAME=name)[0] for name in (None, "generic", None, "generic")]
    assert runs == ["compiled", "compiled", "loaded", "loaded"]


def test_the_hosts_features_are_in_the_fingerprint(monkeypatch):
    before = fingerprint._machine.__wrapped__()
    monkeypatch.setattr("llvmlite.binding.get_host_cpu_features", lambda: SimpleNamespace(flatten=lambda: "+other"))
    assert fingerprint._machine.__wrapped__() != before


def test_the_fingerprint_notices_a_helper_in_another_file(tmp_path, monkeypatch):
    from gpusplit.algorithms.cutsets.lists import note_cut

    before = fingerprint.fingerprint(note_cut.py_func)
    (tmp_path / "edited.py").write_text("# edited")
    monkeypatch.setattr(subkey, "__code__", subkey.__code__.replace(co_filename=str(tmp_path / "edited.py")))
    assert fingerprint.fingerprint(note_cut.py_func) != before


@pytest.mark.parametrize(
    "rename",
    [
        "import numba.core.serialize as module, numba.core.caching; del module.dumps",
        "import numba, sys; sys.modules['numba.core.serialize'] = None",
    ],
    ids=["a name", "a module"],
)
def test_without_one_of_numbas_private_names_its_public_cache_is_used(rename, tmp_path):
    # numba itself still needs them, so they are hidden only while we look.
    before = (
        "import sys, numba.core.serialize as whole; dumps = whole.dumps\n"
        f"{rename}\n"
        "import gpusplit.core.jit.cache\n"
        "whole.dumps, sys.modules['numba.core.serialize'] = dumps, whole\n"
    )
    assert [run_program(tmp_path, before)[0] for _ in range(2)] == ["compiled", "loaded"]
    assert list(tmp_path.rglob("*.nbi"))


def test_a_dispatcher_that_keeps_its_cache_elsewhere_is_left_alone():
    assert cache.attach_cache(SimpleNamespace(), "name") is None


def test_an_option_that_numba_has_dropped_is_left_out(folders):
    assert compiler._is_an_option("_nrt") and compiler._is_an_option("no_cfunc_wrapper")
    assert not is_loaded(new_counter(lambda function: compiler._compile(function, _dropped=False)[0]))


@pytest.fixture
def interpreting(folders, monkeypatch):
    monkeypatch.setattr(compiler._CompiledWhenHot, "may_interpret", True)


def test_a_function_is_compiled_once_it_has_much_to_do_and_then_never_interpreted(interpreting):
    function, counts = new_counter(compiler.compiled_when_hot), np.zeros(1, np.int64)
    function(counts, 5)
    assert counts[0] == 5 and not function.dispatcher.signatures
    function(counts, 10**9)
    assert counts[0] == 10**9 + 5 and function.dispatcher.signatures
    later = new_counter(compiler.compiled_when_hot)
    later(counts, 1)
    assert later.dispatcher.stats.cache_hits


def test_a_little_work_in_each_of_many_runs_adds_up(interpreting):
    new_counter(compiler.compiled_when_hot)._cache.add_interpreted_seconds(0, compiler.INTERPRETED_SECONDS_IN_ALL + 0.1)
    function = new_counter(compiler.compiled_when_hot)
    function(np.zeros(1, np.int64), 1)
    assert function.dispatcher.signatures


def test_compiled_code_can_call_a_function_that_is_still_interpreted(interpreting):
    function, counts = new_counter(compiler.compiled_when_hot), np.zeros(1, np.int64)
    numba.njit(lambda counts: function(counts, 3))(counts)
    assert counts[0] == 3


def test_a_long_compilation_shows_its_progress(caplog, monkeypatch):
    monkeypatch.setattr(listeners, "time", SimpleNamespace(perf_counter=iter([0, 1, 1, 9]).__next__))
    announcer, event = listeners.Announcer(), SimpleNamespace(data={"dispatcher": laws._accumulate})
    with caplog.at_level(logging.INFO, "gpusplit"):
        for _ in range(2):
            announcer.on_start(event)
            announcer.on_end(event)
    assert "happens once" in caplog.messages[0] and caplog.messages[1:] == ["still compiling: 2 functions done in 9 s"]


def test_a_first_compilation_starts_one_helper_process(monkeypatch):
    started = []
    monkeypatch.setattr(processes, "available_cores", lambda: 2)
    monkeypatch.setattr(processes.atexit, "register", lambda action: started.append(action.__self__))
    processes.compile_ahead()
    assert not started
    monkeypatch.delenv(processes.COMPILE_AHEAD)
    processes.compile_ahead()
    assert len(set(started)) == 1 and started[0].wait() == 0
    started[0].stdin.close()


@on_unix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_the_helper_process_ends_with_its_parent(name, tmp_path):
    # The helper inherits the pipe that this test reads, which closes only when both processes have gone.
    code = """if True:
        import subprocess, sys
        from gpusplit.core.jit import processes
        processes.available_cores, subprocess.DEVNULL = lambda: 2, None
        processes.compile_ahead()
        print("started", flush=True)
        sys.stdin.read()
    """
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), processes.COMPILE_AHEAD: "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], env=environment, cwd=ROOT, **pipes) as parent:
        assert parent.stdout.readline() == b"started\n"
        parent.send_signal(getattr(signal, name))
        assert select.select([parent.stdout], [], [], 300)[0] and parent.stdout.read() == b""
    assert not list(tmp_path.rglob("weigh_*"))  # it did not go on to the end of its work
