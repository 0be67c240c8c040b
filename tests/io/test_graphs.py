"""What graphs say of their nodes; the layouts of JSON, GEXF and Pajek; and formats that are only named."""

import json
from pathlib import Path

import networkx as nx
import pytest
from pytest import approx

import gpusplit
from gpusplit import InputError, read_network
from tests.io.advised import outcomes, quietly

SAMPLES = Path(__file__).parent / "samples"
AB = {"source": "A", "sink": "B", "demand": 5}


def through(**middle):
    graph = nx.Graph()
    nx.add_path(graph, "AMB", capacity=10, failure_probability=0)
    graph.nodes["M"].update(middle)
    return graph


def write_json(graph, path):
    edges = [{"source": source, "target": target, **data} for source, target, data in graph.edges(data=True)]
    Path(path).write_text(
        json.dumps({"nodes": [{"id": n, **data} for n, data in graph.nodes(data=True)], "edges": edges})
    )


@pytest.mark.parametrize("write", [None, nx.write_graphml, nx.write_gml, nx.write_gexf, write_json])
@pytest.mark.parametrize(
    ("figure", "down"),
    [
        ({"failure_probability": 0.05}, 0.05),
        ({"availability": 0.95}, 0.05),
        ({"mttf": 19, "mttr": 1}, 0.05),
        ({"in_service": 0}, 1),
    ],
)
def test_a_nodes_own_figure(files, write, figure, down):
    graph = through(**figure)
    graph.add_edge("A", "B", capacity=10, failure_probability=0.5)
    if write:
        write(graph, "graph")
    assert quietly("graph" if write else graph, **AB) == approx(down / 2)


def test_a_graph_with_nothing_in_service():
    with pytest.raises(InputError, match="none in service"):
        gpusplit.estimate(through(active=False), **AB)
    with pytest.raises(InputError, match="node 'M' is out of service"):
        gpusplit.estimate(through(active=False), "A", "M")


def test_a_table_of_nodes_replaces_only_those_that_it_lists():
    graph = through(failure_probability=0.5)
    graph.nodes["B"]["failure_probability"] = 0.1
    assert quietly(graph, nodes={"M": {"q": 0.2}}, failure_scale=0.5, **AB) == approx(1 - 0.9 * 0.95)


def test_attributes_of_nodes_that_may_mean_something_else():
    assert outcomes(through(capacity=3), "throughput", **AB) == [0, 1, 0]
    assert quietly(through(capacity=3, p=7, colour="red"), "A", "B") == 0
    assert outcomes(through(q=0.25), "'q' is not used", **AB) == [0, 0.25, 0]
    assert outcomes(through(availability="public"), "'public' is not a number", **AB) == [0, 0]
    assert outcomes(through(fail_rate=0.1), "'fail_rate' not used", **AB) == [0, 0]
    assert gpusplit.inspect(through(colour="red"))["unused_columns"] == ["node.colour"]


def test_a_nodes_figure_is_part_of_a_sweeps_point(files):
    for down in (0.1, 0.2):
        summary = gpusplit.sweep(through(failure_probability=down), vary={"seed": [1]}, out="out.csv", **AB)
        assert summary.rows()[0]["unreliability"] == approx(down)


def test_the_defaults_that_networkx_sets_aside():
    graph = nx.read_graphml(SAMPLES / "links.graphml")
    assert quietly(graph, "1", "b") > 0 and not gpusplit.inspect(graph)["links_without_failure_figure"]


EDGE = {"from": "A", "to": "B", "q": 0.1}


@pytest.mark.parametrize(
    "document",
    [
        [EDGE],
        {"e1": EDGE, "e2": {"from": "B", "to": "A", "q": 0.1, "directed": True}},
        {"nodes": {"A": {}, "B": {}}, "edges": {"e1": EDGE}},
        {"nodes": [{"data": {"id": name}} for name in "AB"], "edges": [{"data": EDGE}]},
        {"nodes": [{"id": name} for name in "BCA"], "links": [{"source": 2, "target": 0, "q": 0.1}]},
        {
            "graph": [],
            "nodes": [{"id": 1, "name": "A"}, {"id": 2, "name": "B"}],
            "links": [EDGE | {"from": 0, "to": 1}],
        },
    ],
)
def test_layouts_of_json(files, document):
    assert quietly(files(graph=json.dumps(document))["graph"], "A", "B") == approx(0.1)


def test_another_list_of_links_in_json(files):
    files(graph=json.dumps({"links": [EDGE], "transformers": [EDGE]}))
    assert outcomes("graph.csv", "'transformers' is not read", source="A", sink="B") == approx([0.1, 0.1])


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("write", [nx.write_gexf, nx.write_pajek])
def test_gexf_and_pajek_as_networkx_writes_them(files, kind, write):
    graph = kind(
        [(0, 1, {"weight": 5, "q": "0.1"}), (1, 0, {"weight": 9, "q": "0.2"}), (1, 2, {"weight": 9, "q": "0"})]
    )
    write(graph, "graph")
    found = quietly("graph", 0, 2, 5, columns={"capacity": "weight"})
    assert found == approx(0.1 if graph.is_directed() else 0.02)


@pytest.mark.parametrize("name", ["links.gexf", "links.net"])
def test_arcs_beside_edges(name):
    assert quietly(SAMPLES / name, "Genève", "Zürich") == approx(1e-4)


@pytest.mark.parametrize(
    "links", ["*Arcslist\n1 2 3\n2 3", "*Matrix\n0 1 2\n0 0 1\n0 0 0", "*arcs :1\n1 2\n1 3\n*arcs :2\n2 3"]
)
def test_pajeks_other_lists(files, links):
    network = read_network(files(graph=f'*Vertices 3\n1 "x"\n2 "x"\n{links}\n')["graph"])
    assert network.directed and [link[:2] for link in network.links] == [("1", "2"), ("1", "3"), ("2", "3")]


def test_a_dynamic_gexf(files):
    files(graph=(SAMPLES / "links.gexf").read_text(encoding="utf-8").replace('id="e"', 'end="2001"'))
    assert outcomes("graph.csv", "dynamic", source="b", sink="a") == approx([1e-4, 1e-4])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.txt", "[JUNCTIONS]\n B 1\n[PIPES]\n;ID Node1 Node2\n p A B\n", "an EPANET model"),
        ("a.inp", "[TITLE]\nempty\n", "by its name an EPANET model"),
        ("a.txt", "0, 100.0, 33, 0, 1, 60.0 / PSS(R)E-33.0\n\n\n1,'A',138.0\n", "a PSS/E case.*psse2mpc"),
        ("a.txt", "0, 100.0\n1, 2\n0 / END OF BUS DATA\n", "a PSS/E case"),
        ("a.txt", "?SNDlib native format; type: network\nNODES (\n)\n", "an SNDlib network"),
        ("a.xml", '<?xml version="1.0"?>\n<network xmlns="http://sndlib.zib.de/network"/>', "an SNDlib network"),
        ("a.txt", "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 5\n", "a Matrix Market file.*mmread"),
        ("a.json", '{"type": "FeatureCollection", "features": []}', "GeoJSON"),
        ("a.nc", "\x89HDF\r\n\x1a\n\0\0\0\0", "a netCDF or HDF5 file.*export_to_csv_folder"),
        ("a.gexf", '<!DOCTYPE g [<!ENTITY a "b">]><gexf/>', "XML entity"),
        ("a.gexf", "<gexf>" + "<a>" * 200, "nested deeper"),
        ("a.net", "*Vertices 2\n*Edges\n1 3\n", "line 3: a link ends at '3'"),
        ("a.net", "*Vertices 99999999999\n", "limit"),
    ],
)
def test_what_is_not_read_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content.encode("latin-1"))
    with pytest.raises(InputError, match=message):
        read_network(tmp_path / name)
