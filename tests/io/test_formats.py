import contextlib
import json
import math
import pickle
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpusplit
from gpusplit import InputError, Law, read_network
from tests.oracle import DATA, needs_data

SAMPLES = Path(__file__).parent / "samples"
TRUTH = 1e-4 * (1 - 0.99 * (1 - 0.02**2))


@pytest.mark.parametrize("name", ["links.csv", "links.graphml", "links.gml", "links.json", "links.gexf", "links.net"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_format_of_one_network_by_its_content_alone(tmp_path, name, encoding):
    (tmp_path / "network.txt").write_text((SAMPLES / name).read_text(encoding="utf-8"), encoding=encoding)
    assert gpusplit.estimate(tmp_path / "network.txt", "Zürich", "Genève", 20).unreliability == pytest.approx(TRUTH)


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_networkx_graphs_and_the_files_that_it_writes(tmp_path, kind):
    graph = kind()
    graph.add_edge((0, 0), 1, capacity=5, failure_probability=0.1)
    graph.add_edge(1, (0, 0), capacity=5, failure_probability=0.2)
    expected = pytest.approx(0.1 if graph.is_directed() else 0.02)
    assert gpusplit.estimate(graph, (0, 0), 1, demand=5).unreliability == expected
    nx.write_graphml(graph, tmp_path / "g.graphml")
    edges = [{"source": source, "target": target, **data} for source, target, data in graph.edges(data=True)]
    document = {"directed": graph.is_directed(), "nodes": [{"id": node} for node in graph], "edges": edges}
    (tmp_path / "g.json").write_text(json.dumps(document))
    named = nx.relabel_nodes(graph, {(0, 0): "(0, 0)", 1: "one"})
    nx.write_gml(named, tmp_path / "g.gml")
    for name, sink in (("g.graphml", 1), ("g.gml", "one"), ("g.json", 1)):
        assert gpusplit.estimate(tmp_path / name, (0, 0), sink, demand=5).unreliability == expected


def test_a_law_object_on_an_edge():
    graph = nx.Graph([("a", "b", {"law": Law.discrete([1, 2], [0.25, 0.75])})])
    assert gpusplit.estimate(graph, "a", "b", 2).unreliability == 0.25


def test_a_missing_figure_is_never_assumed():
    graph = nx.Graph([("a", "b")])
    with pytest.raises(InputError, match="link 'a - b'.*--capacity"):
        gpusplit.estimate(graph, "a", "b", 2, failure_probability=0.1)
    with pytest.raises(InputError, match="link 'a - b'.*--failure-probability"):
        gpusplit.estimate(graph, "a", "b")


def test_a_repeated_label_must_be_named_by_id():
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, "Oslo", "label")
    with pytest.raises(InputError, match="'Oslo' names nodes 0, 1, 2"):
        gpusplit.estimate(graph, "Oslo", 2, failure_probability=0.1)


def test_dimacs_brings_its_terminals():
    assert gpusplit.inspect(SAMPLES / "arcs.max")["max_flow"] == 5
    assert gpusplit.estimate(SAMPLES / "arcs.max", demand=3, failure_probability=0.1).unreliability == pytest.approx(
        0.19
    )


def test_tntp_zones_carry_no_through_traffic(tmp_path):
    assert gpusplit.inspect(SAMPLES / "roads.tntp", 1, 3)["max_flow"] == 7.5
    assert gpusplit.estimate(SAMPLES / "roads.tntp", 1, 3, failure_probability=0.1).unreliability == pytest.approx(0.19)
    (tmp_path / "open.tntp").write_text((SAMPLES / "roads.tntp").read_text().replace("<FIRST THRU NODE> 4\n", ""))
    assert gpusplit.inspect(tmp_path / "open.tntp", 1, 3)["max_flow"] == 57.5


def test_matpower():
    facts = gpusplit.inspect(SAMPLES / "case.m")
    assert (facts["nodes"], facts["links"], facts["supplies"], facts["total_demand"]) == (3, 3, 2, 60)
    assert facts["capacity_range"] == (30, math.inf) and len(facts["notes"]) == 5
    assert gpusplit.inspect(SAMPLES / "case.m", 1, 2, columns={"capacity": "rateB"})["max_flow"] == 85
    result = gpusplit.estimate(SAMPLES / "case.m", failure_probability=0.1, supply_failure_probability=0.5)
    assert result.reliability == pytest.approx(0.5 * 0.9**3) and not result.warnings
    assert (
        "supplies have no failure figure" in gpusplit.estimate(SAMPLES / "case.m", failure_probability=0.1).warnings[0]
    )


LAUGHS = '<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "ha"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>'


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("case.m", lambda text: text + "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;", "line 21.*never run"),
        ("case.m", lambda text: text.rstrip(";\n") + " * 2;", "never run"),
        ("case.m", lambda text: text[:-3], "not closed"),
        ("arcs.max", lambda text: text.rsplit("a 3", 1)[0], "cut short"),
        ("roads.tntp", lambda text: text.replace("7.5", "-7.5"), "line 9.*negative"),
        ("links.gml", lambda text: text.rstrip("]\n"), "not closed"),
        ("links.gml", lambda text: text.replace("target 8", "target 9", 1), "line 6.*'9'"),
        ("links.gml", lambda text: "graph [" + " a [" * 200, "nested deeper"),
        ("links.graphml", lambda text: LAUGHS, "entity"),
        ("links.graphml", lambda text: "<graphml>" + "<a>" * 200, "nested deeper"),
        ("links.graphml", lambda text: text.replace(">20<", ">-20<", 1), "line 11.*negative"),
        ("links.json", lambda text: '{"links": ' + "[" * 10**5, "nested too deeply"),
        ("links.csv", lambda text: "", "empty"),
    ],
)
def test_bad_files_name_their_cause(tmp_path, name, change, message):
    (tmp_path / name).write_text(change((SAMPLES / name).read_text(encoding="utf-8")), encoding="utf-8")
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_network(tmp_path / name)


def test_a_pickle_is_never_loaded(tmp_path):
    (tmp_path / "graph.gpickle").write_bytes(pickle.dumps(nx.path_graph(2)))
    with pytest.raises(InputError, match="pickle"):
        read_network(tmp_path / "graph.gpickle")


PIECES = [
    b"",
    b'"',
    b"[",
    b"]",
    b"\n",
    b",",
    b";",
    b"|",
    b"-",
    b"1e999",
    b"nan",
    b"inf",
    b"%",
    b"<",
    b"\xff",
    b"\x00",
    b" ",
    b"0",
]


@pytest.mark.parametrize("sample", sorted(SAMPLES.iterdir()), ids=lambda path: path.name)
@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, 999), st.integers(0, 9), st.sampled_from(PIECES)), min_size=1, max_size=3))
def test_a_mutated_file_gives_a_network_or_our_own_error(tmp_path_factory, sample, edits):
    data = bytearray(sample.read_bytes())
    for place, length, piece in edits:
        data[place % len(data) : place % len(data) + length] = piece
    path = tmp_path_factory.getbasetemp() / sample.name
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        network = read_network(path)
        assert all(link.source in network.index and link.target in network.index for link in network.links)


@needs_data
def test_every_public_network_loads():
    paths = [path for path in DATA.glob("*/*") if path.parent.name != "licences" and path.stem not in ("gen", "bus")]
    for path in paths:
        columns = {"capacity": "Cont Rating"} if path.parent.name == "rts-gmlc" else None
        assert read_network(path, columns=columns).links
    assert [gpusplit.inspect(path)["max_flow"] for path in sorted(DATA.glob("dimacs/*"))] == [387, 112]
    for path in DATA.glob("topology-zoo/*.graphml"):
        assert (
            len(read_network(path).links)
            == len(read_network(path.with_suffix(".gml")).links)
            == path.read_text().count("<edge ")
        )
