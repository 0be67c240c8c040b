"""A limit for each direction, derated states, risk groups of nodes and supplies, matrices, and PyPSA's own series."""

import itertools
import math
import random

import pytest
from pytest import approx

import gpusplit
from tests.io.advised import outcomes, quietly
from tests.oracle import REFERENCE, max_flow

PLANNERS = REFERENCE / "planners"


@pytest.mark.parametrize("seed", range(6))
def test_a_limit_for_each_direction_against_brute_force(seed):
    rng = random.Random(seed)
    ends = ["ab", "cb", "cd", "da", "ac", "db"]
    rows = [(*pair, rng.choice([2, 3, 5]), rng.choice([0, 1, 3, 6]), rng.choice([0.1, 0.3])) for pair in ends]
    links = [dict(zip(("from", "to", "capacity", "reverse capacity", "q"), row, strict=True)) for row in rows]
    nodes = {"nodes": {"b": 99}} if seed % 2 else {}  # it limits nothing, but splits the node
    result = gpusplit.estimate(links, all_pairs=True, demand=4, rel_error=1e-9, threads=1, **nodes)
    assert len(result.pairs) == 12
    for pair in result.pairs:
        truth = 0.0
        for state in itertools.product((0, 1), repeat=len(rows)):
            up = list(itertools.compress(rows, state))
            arcs = [row[:3] for row in up] + [(head, tail, back) for tail, head, _, back, _ in up]
            chance = math.prod(1 - row[4] if is_up else row[4] for row, is_up in zip(rows, state, strict=True))
            truth += chance * (max_flow(arcs, pair.source, pair.sink) < 4)
        assert pair.unreliability == approx(truth)


def test_a_reverse_limit_is_part_of_a_sweeps_point(files):
    for back, unreliability in ((9, 0.1), (3, 1)):
        files(links=f"from,to,capacity,reverse_capacity,q\nA,B,9,{back},0.1\n")
        summary = gpusplit.sweep("links.csv", "B", "A", 5, vary={"seed": [1]}, out="out.csv", workers=1, directed=True)
        assert summary.rows()[0]["unreliability"] == approx(unreliability)


def test_a_derated_state():
    link = {"from": "A", "to": "B", "capacity": 9, "FOR": 0.1, "Derated capacity": 4, "Derated probability (%)": 20}
    assert [quietly([link], "A", "B", demand) for demand in (4, 5)] == approx([0.1, 0.3])
    with pytest.raises(gpusplit.InputError, match="needs its capacity and its probability"):
        gpusplit.read_network([link | {"Derated capacity": ""}])


def test_risk_groups_of_supplies_by_tag_and_by_node():
    links = [{"from": node, "to": "town", "capacity": 9, "q": 0} for node in "AB"]
    units = [
        {"node": node, "capacity": 9, "q": 0.1, "risk group": tag} for node, tag in (("A", "gas"), ("town", "gas|ice"))
    ]
    asked = {"supplies": units, "demands": {"town": 5}}
    assert outcomes(links, "'risk group' is not used", **asked) == approx([0.01, 0.01])
    gas = [{"group": "gas", "probability": 0.2}]
    assert outcomes(links, "no row for the risk groups 'ice'", **asked, risk_groups=gas) == approx([0.208, 0.208])
    flood = [{"group": "flood", "probability": 0.2, "nodes": "town"}]
    assert quietly(links, **asked, risk_groups=flood, ignore="risk group") == approx(0.208)


def test_both_ways_of_a_street_may_fail_together():
    asked = {"failure_probability": 0.01, "all_terminal": True, "ignore": "osmid"}
    assert outcomes(str(PLANNERS / "o_streets.graphml"), "two-way by 'oneway'", **asked)[1] == approx(0.00059203)


@pytest.mark.parametrize(
    "text",
    [
        ",1,2,3\n1,0,6,8\n2,6,0,7\n3,8,7,0\n",
        "Capacities\n\nnode;1;2;3\n1;-;6;8\n2;6;-;7\n3;8;7;-\n",
        "1 2 3\n1 0 6 8\n2 6 0 7\n3 8 7 0\n",
        "link,1,2,3,capacity\nx,1,-1,0,6\ny,-1,,1,8\nz,0,1,-1,7\n",
    ],
)
def test_matrices(files, text):
    assert quietly(files(links=text)["links"], "2", "1", 7, failure_probability=0.1) == approx(0.19)


def test_matrices_in_doubt(files):
    asked = {"source": "2", "sink": "1", "demand": 7, "failure_probability": 0.1}
    files(bare="0,6,8\n6,0,7\n8,7,0\n", uneven=",1,2\n1,0,6\n2,9,0\n")
    assert "may be a matrix" in gpusplit.read_network("bare.csv").warnings[0]
    assert quietly("bare.csv", layout="matrix", **asked) == approx(0.19)
    assert outcomes("uneven.csv", "not symmetric", **asked) == approx([0.1, 0.1])
    files(half=",1,2\n1,,9\n2,,\n", island=",1,2,3\n1,0,1,0\n2,1,0,0\n3,0,0,0\n")
    assert outcomes("half.csv", "runs both ways", **asked) == approx([0.1, 0.1, 1])
    assert quietly("island.csv", all_terminal=True, failure_probability=0.1) == 1


def test_pypsas_own_series_need_no_profile():
    asked = {"failure_probability": 0, "supply_failure_probability": 0.05}
    for name, lole in (("psa_wind", 0.2217196875), ("psa_3h", 1.00655625)):
        result = gpusplit.adequacy(PLANNERS / name, **asked)
        assert result.lole.value == approx(lole) and not result.warnings
    other = gpusplit.adequacy(PLANNERS / "psa_wind", **asked, demand_profile=[250, 290])
    assert other.hours == 2 and "'generators-p_max_pu' only" in other.warnings[0]


def test_a_pypsa_object_with_weightings():
    network = pytest.importorskip("pypsa").Network()
    network.set_snapshots(range(2))
    network.snapshot_weightings.loc[:, :] = [[10.5] * 3, [2.0] * 3]
    network.add("Bus", ["a", "b"])
    network.add("Link", "tie", bus0="a", bus1="b", p_nom=100, p_max_pu=[1, 0.3])
    network.add("Generator", "plant", bus="a", p_nom=100)
    network.add("Load", "town", bus="b", p_set=[60, 40])
    result = gpusplit.adequacy(network, failure_probability=0.1, supply_failure_probability=0)
    assert result.lole.value == approx(10.5 * 0.1 + 2) and not result.warnings
