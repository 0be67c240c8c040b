"""A result for each pair, and the demand scale."""

import csv
import itertools
import math

import pandas as pd
import pytest

import gpusplit
from gpusplit import InputError, Law
from tests.command import run, run_json
from tests.oracle import assert_agrees, brute_force, network_of, random_network

LINKS = "source,target,capacity,q\na,b,10,0.01\nb,=c,4,0.001\na,=c,4,0.02\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "links.csv").write_text(LINKS)
    return tmp_path


@pytest.mark.parametrize(
    ("directed", "demand", "options"),
    [
        (False, None, {}),
        (False, 2, {}),
        (True, 1, {}),
        (False, 2, {"nodes": {"1": Law.up_down(3, 0.05)}}),
        (False, 2, {"method": "known-cuts", "rel_error": 0.05}),
    ],
)
def test_all_pairs_agree_with_brute_force(directed, demand, options):
    network = random_network(11, 4, 6, directed)
    result = gpusplit.estimate(network, all_pairs=True, demand=demand, seed=1, **options)
    ends = list((itertools.permutations if directed else itertools.combinations)(network.nodes, 2))
    nodes = {"nodes": options.get("nodes")}
    assert [(pair.source, pair.sink) for pair in result.pairs] == ends and result.converged
    for pair in result.pairs:
        assert_agrees(pair, brute_force(network, pair.source, pair.sink, demand, **nodes))
    assert_agrees(result, brute_force(network, pairs=[(*pair, demand) for pair in ends], **nodes))
    assert any("do not compete" in note for note in result.notes) == (demand is not None)


@pytest.mark.parametrize("text", ["from,to,demand\na,b,5\na,=c,\nb,b,1\n", "a;b;5\na;=c\n"])
def test_a_table_of_pairs_is_saved_with_nines_and_minutes(folder, text):
    (folder / "pairs.csv").write_text(text)
    found = run_json("estimate", "links.csv", "--pairs", "pairs.csv", "--out", "each.csv", "--rel-error", 1e-6)
    with open("each.csv", encoding="utf-8") as file:
        first, second = csv.DictReader(file)
    connected = 0.02 * (1 - 0.99 * 0.999)
    assert (first["demand"], second["demand"], second["sink"]) == ("5.0", "", "'=c") and "compete" in first["note"]
    assert [float(row["unreliability"]) for row in (first, second)] == pytest.approx([0.01, connected])
    assert (float(first["nines"]), float(first["minutes_a_year"])) == pytest.approx((2, 5256))
    assert found["pairs"][1]["nines"] == pytest.approx(-math.log10(connected))
    assert found["unreliability"] == pytest.approx(0.01 + 0.99 * 0.001 * 0.02)


def test_triples_get_a_result_each_only_if_asked(folder):
    triples = [("a", "b", 5), ("a", "=c", 4)]
    assert not hasattr(gpusplit.estimate("links.csv", pairs=triples), "pairs")
    frame = pd.DataFrame(triples, columns=["source", "sink", "demand"])
    for ask in ({"pairs": triples, "each_pair": True}, {"pairs": frame}, {"pairs": [("a", "b"), ("b", "a")]}):
        assert len(gpusplit.estimate("links.csv", **ask).to_frame()) == 2


@pytest.mark.parametrize(
    "command",
    [
        ["estimate"],
        ["explain"],
        ["report"],
        ["firm", "--target", 0.1],
        ["sweep", "--vary", "demand-scale=1,2", "--out", "s.csv"],
    ],
    ids=lambda command: command[0],
)
def test_every_command_says_that_pairs_do_not_compete(folder, command):
    status, output, _ = run(*command, "links.csv", "--pair", "a", "b", 5, "--pair", "a", "=c", 2)
    assert status == 0 and "do not compete for capacity" in output


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("source,sink\na,d\n", "line 2: unknown node 'd'"),
        ("source,sink,demand\na,b,-1\n", "not negative"),
        ("a,a\n", "same node"),
    ],
)
def test_bad_pairs_are_named(folder, text, says):
    (folder / "pairs.csv").write_text(text)
    with pytest.raises(InputError, match=says):
        gpusplit.estimate("links.csv", pairs="pairs.csv")


def test_a_column_that_may_be_the_demand_is_not_passed_over(folder):
    rows = [{"source": "a", "sink": "b", "traffic": 5}]
    assert "'traffic' not used" in gpusplit.estimate("links.csv", pairs=rows).warnings[0]
    assert gpusplit.estimate("links.csv", pairs=rows, pair_columns={"demand": "traffic"}).pairs[0].demand == 5


def test_the_demand_scale_keeps_ties():
    network = network_of([("s", "t", Law.up_down(110, 0.01))])
    for ask in (
        {"source": "s", "sink": "t", "demand": 100},
        {"supplies": {"s": Law.fixed(500)}, "demands": {"t": 100}},
    ):
        assert [gpusplit.estimate(network, **ask, demand_scale=x).unreliability for x in (0, 1.1, 1.11)] == [0, 0.01, 1]
    assert "no effect" in gpusplit.estimate(network, "s", "t", demand_scale=2).warnings[0]
