"""Names of nodes and links that could be taken for others."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import gpusplit
from gpusplit import read_network
from tests.io.advised import outcomes, quietly


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("St Ives.", "St Ives"),
        ("Bus-1", "bus 1"),
        ("ＡＢ１", "AB1"),
        ("O’Hare", "O'Hare"),
        ("Zürich", "Zurich"),
        ("07", "7"),
    ],
)
def test_names_that_differ_a_little(files, one, other):
    files(links=f"from,to,q\n{one},B,0.1\n{other},B,0.1\n")
    assert outcomes("links.csv", "different nodes", source=other, sink="B") == approx([0.1, 0.01, 0.1])


@given(st.lists(st.tuples(st.integers(-11, 11), st.integers(-11, 11)), unique=True, min_size=2), st.booleans())
def test_names_made_of_different_numbers_are_not_similar(points, as_text):
    names = [f"n {x}.{y}" if as_text else (x, y) for x, y in points]
    assert not read_network(nx.path_graph(names)).warnings


def test_an_id_that_is_another_nodes_label(files):
    graph = nx.Graph([(1, 2, {"q": 0.1}), (2, 3, {"q": 0.2}), (3, "end", {"q": 0.3})])
    nx.write_gml(graph, "graph.gml")
    assert outcomes("graph.gml", "also the label", source=1, sink=2) == approx([0.2, 0.1, 0.2])
    assert quietly("graph.gml", 0, "end") == approx(1 - 0.9 * 0.8 * 0.7)
    failing = [{"node": 1, "q": 0.5}]
    assert outcomes(read_network("graph.gml"), "also the label", source=0, sink="end", nodes=failing) == approx(
        [0.748] * 3
    )


def test_which_name_goes_first_is_part_of_a_sweeps_point(files):
    nx.write_gml(nx.Graph([(1, 2, {"q": 0.1}), (2, 3, {"q": 0.2})]), "graph.gml")
    for names, expected in (("id", 0.2), ("label", 0.1)):
        summary = gpusplit.sweep("graph.gml", 1, 2, vary={"seed": [1]}, out="out.csv", node_names=names)
        assert summary.rows()[0]["unreliability"] == approx(expected)


@pytest.mark.parametrize("member", ["A - B", "B - A", "B-A", "B – A", [("B", "A")]])
def test_an_undirected_link_is_named_by_its_ends_in_either_order(member):
    groups = [{"group": "dig", "q": 0.5, "links": member}]
    assert quietly([{"from": "A", "to": "B", "q": 0}], "A", "B", risk_groups=groups) == approx(0.5)


def test_a_directed_link_is_not():
    groups = [{"group": "dig", "q": 0.5, "links": "B - A"}]
    with pytest.raises(gpusplit.InputError, match="unknown link 'B - A'; nearest: 'A -> B'"):
        gpusplit.estimate([{"from": "A", "to": "B", "q": 0}], "A", "B", risk_groups=groups, directed=True)


def test_tuple_nodes_in_frames_and_side_tables():
    grid = nx.grid_2d_graph(1, 3)
    asked = {
        "failure_probability": 0,
        "capacity": 5,
        "supplies": pd.DataFrame({"node": [(np.int64(0), np.int64(0))], "capacity": 5, "q": 0.1}),
        "demands": {(0, 2): 5},
        "nodes": {(0, 1): {"q": 0.2}},
        "risk_groups": [{"group": "g", "q": 0.5, "from": (0, 1), "to": [0, 0]}],
    }
    for network in (grid, nx.to_pandas_edgelist(grid)):
        assert read_network(network).nodes == ("(0, 0)", "(0, 1)", "(0, 2)")
        assert quietly(network, **asked) == approx(1 - 0.9 * 0.8 * 0.5)
        assert quietly(network, "0|0", "(0,1)", failure_probability=0.1) == approx(0.1)


def test_a_fraction_given_for_a_node():
    asked = {"source": 0, "sink": 2, "failure_probability": 0, "nodes": {1: 0.01}}
    assert outcomes(nx.path_graph(3), "read as its capacity", **asked) == approx([0, 0.01, 0])
    assert quietly(nx.path_graph(3), **asked | {"nodes": {1: 30}}) == 0
