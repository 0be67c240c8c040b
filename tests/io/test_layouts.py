"""Where the links stand: under no header, below a comment, or on several sheets."""

import networkx as nx
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import gpusplit
from gpusplit import InputError, read_network
from tests.io.advised import outcomes, quietly, refusal

AB = {"source": "A", "sink": "B", "demand": 5}
TRIANGLE = [("0", "1"), ("0", "2"), ("2", "1")]


def ends(source, **options):
    return [link[:2] for link in read_network(source, **options).links]


@pytest.mark.parametrize(
    "above",
    [
        "",
        "# Undirected graph\n# Nodes: 2 Edges: 1\n# FromNodeId\tToNodeId\n",
        "# from to\n",
        "Triangle\n\n",
        "sep=,\n",
        "% sym unweighted\n% 2 1\n",
        "# Links from one node to another\n# directed: false\n",
    ],
)
@pytest.mark.parametrize("mark", ["\t", " ", ","])
def test_edge_lists(files, above, mark):
    network = read_network(files(links=above + "".join(mark.join(pair) + "\n" for pair in TRIANGLE))["links"])
    assert ([link[:2] for link in network.links], network.directed, network.warnings) == (TRIANGLE, False, ())


@pytest.mark.parametrize("comment", ["# Directed graph: roads.txt\n# FromNodeId\tToNodeId", "% asym unweighted"])
def test_a_comment_that_says_directed(files, comment):
    assert read_network(files(links=f"{comment}\n0\t1\n1\t0\n")["links"]).directed


NODES = st.sampled_from(["0", "1", "7", "u", "v", "a", "Oslo"])


@given(st.lists(st.tuples(NODES, NODES), min_size=1, max_size=5), st.sampled_from("\t ,;"), st.booleans())
def test_no_row_of_a_bare_list_is_lost_in_silence(tmp_path_factory, pairs, mark, named):
    path = tmp_path_factory.getbasetemp() / "bare.txt"
    path.write_text("".join(mark.join(pair) + "\n" for pair in pairs))
    assert ends(path, header=False) == pairs
    try:
        network = read_network(path, columns=dict(zip(("source", "target"), pairs[0], strict=True)) if named else {})
    except InputError:
        return
    is_true_header = set(pairs[0]).isdisjoint(network.nodes)
    assert len(network.links) == len(pairs) or is_true_header or any("header" in each for each in network.warnings)


def test_columns_named_by_the_first_rows_cells(files):
    files(links="0 1\n0 2\n2 1\n")
    asked = {"source": 0, "sink": 1, "failure_probability": 0.1, "columns": {"source": "0", "target": "1"}}
    assert outcomes("links.csv", "not as a header", **asked) == approx([0.019, 0.019, 0.19])


def test_a_header_that_may_be_a_link(files):
    files(links="u v\nu w\nw v\n")
    asked = {"source": "u", "sink": "v", "failure_probability": 0.1}
    assert outcomes("links.csv", "read as the header", **asked) == approx([0.19, 0.019, 0.19])
    files(links="A,B,3\nfrom,to,capacity\nA,B,10\n")
    assert outcomes("links.csv", "above the header", failure_probability=0.1, **AB) == approx([0.1, 0.1])


def test_the_further_columns_of_a_bare_list(files):
    files(links="A B 10 0,1\nB C 10 0,1\n".replace(" ", ";"))
    assert outcomes("links.csv", "column3, column4", capacity=9, failure_probability=0.5, **AB) == approx([0.5, 0.5])
    assert quietly("links.csv", columns={"capacity": "column3", "failure_probability": "Column 4"}, **AB) == approx(0.1)


def test_a_first_row_that_counts_the_others(files):
    files(links="3 3\n1 2\n2 3\n1 3\n")
    assert outcomes("links.csv", "may count", source=1, sink=2, failure_probability=0.1) == approx([0.019] * 2)


def test_a_first_link_that_may_be_a_header(files):
    files(links="s,t\ns,a\na,t\n")
    assert outcomes("links.csv", "may be a header", source="s", sink="t", failure_probability=0.1) == approx(
        [0.019] * 2
    )


def test_an_unknown_header_is_not_taken_for_a_link(files):
    files(links="Von,Nach\nA,B\nB,C\n")
    assert "no source column among 'Von', 'Nach'" in (errors := refusal("links.csv", "--all-terminal"))
    assert "--no-header" in errors
    files(links="from,to\nA,B\nfrom_bus,to_bus\nB,C\n")
    assert "line 3: a second header" in refusal("links.csv", "--all-terminal")


def test_a_side_tables_first_row(files):
    tables = files(
        links="from,to,capacity,q\nA,B,10,0.1\n", supplies="node,capacity,q\nA,99,0\n", demands="B,40\nB,5\n"
    )
    named = {"node": "B", "demand": "40"}
    assert outcomes(tables.pop("links"), "read as the header", demand_columns=named, **tables) == approx([0.1, 0.1])


def test_the_edge_list_that_networkx_writes(files):
    graph = nx.Graph([("A", "B", {"capacities": [0, 9], "probabilities": [0.1, 0.9], "owner": "x, y"}), ("B", "C")])
    nx.write_edgelist(graph, "links.edgelist")
    assert quietly("links.edgelist", capacity=1, failure_probability=0.5, **AB) == approx(0.1)


def test_cells_in_single_quotes(files):
    files(links="from,to,geometry,capacity,q\n's-Hertogenbosch,B,x,1,0.1\nA,B,'LINESTRING(1 2,3 4, 5 6)',10,0.1\n")
    assert quietly("links.csv", **AB) == approx(0.1)


def test_one_table_of_a_pypsa_folder(files):
    files(lines="name,bus0,bus1,s_nom\nl,A,B,10\n", transformers="name,bus0,bus1,s_nom\nt,A,B,10\n")
    assert outcomes("lines.csv", "transformers.csv", failure_probability=0.1, **AB) == approx([0.1, 0.1])


LINES = [["From", "To", "Rating (MW)", "q"], ["A", "B", 10, 0.1], ["B", "C", 10, 0.1]]


def book(hidden=(), **sheets):
    made = openpyxl.Workbook()
    made.active.title = "Notes"
    made.active.append(["Drawn up by", "planning"])
    for name, rows in sheets.items():
        sheet = made.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    made.save("grid.xlsx")
    return "grid.xlsx"


def test_links_on_another_sheet(files):
    trafos = [["hv_bus", "lv_bus", "Rating (kVA)", "q"], ["A", "C", 5000, 0.5]]
    expected = approx([0.1, 0.1 * 0.55, 0.1])
    assert outcomes(book(Lines=LINES, Trafos=trafos), "'Trafos' is not read", **AB) == expected
    more = [LINES[0], ["A", "C", 5, 0.5]]
    assert outcomes(book(["More"], Lines=LINES, More=more), "hidden sheet", **AB) == expected
    assert "--sheet Lines --sheet More" in refusal(book(Lines=LINES, More=more), "--all-terminal")
    assert outcomes("grid.xlsx", "'More' is not read", sheet="Lines", **AB) == expected
    assert quietly(book(Now=LINES, Later=LINES), sheet="Now", **AB) == approx(0.1)


def test_links_under_unknown_headers_on_another_sheet(files):
    path = book(Lines=LINES, Umspanner=[["Oben", "Unten", "MW", "q"], ["A", "C", 5, 0.5]])
    assert outcomes(path, "under 'Oben', 'Unten'", **AB) == approx([0.1, 0.1])
    named = {"source": "Oben", "target": "Unten", "capacity": "MW"}
    assert quietly(path, sheet=["Lines", "Umspanner"], columns=named, **AB) == approx(0.055)


def test_side_tables_on_other_sheets(files):
    path = book(
        Lines=LINES,
        Stations=[["node", "q"], ["B", 0.5]],
        Generators=[["bus", "capacity", "q"], ["A", 9, 0]],
        Loads=[["bus", "demand"], ["B", 5]],
    )
    assert outcomes(path, "how nodes fail", **AB) == approx([0.1, 0.1])
    assert quietly(path, nodes=path, supplies=path, demands=path) == approx(0.55)
    assert gpusplit.inspect(path)["unused_sheets"] == ["Notes", "Stations", "Generators", "Loads"]
    assert gpusplit.inspect(path, nodes=path, supplies=path, demands=path)["unused_sheets"] == ["Notes"]


def test_a_sheet_with_no_header(files):
    assert ends(book(Edges=[[0, 1], [0, 2], [2, 1]]), sheet="Edges") == TRIANGLE


def test_inspect_lists_columns_with_no_name_and_those_of_tntp(files):
    files(links=",from,to\n0,A,B\n", roads="<END OF METADATA>\n~\tTail\tHead\tCap\tLength (ft)\t;\n\t1\t2\t5\t9\t;\n")
    assert [gpusplit.inspect(name)["unused_columns"] for name in ("links.csv", "roads.csv")] == [
        ["column1"],
        ["Length (ft)"],
    ]
