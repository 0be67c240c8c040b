"""What a table says beyond its laws: service, direction, counts, factors, times and totals."""

import math

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import gpusplit
from gpusplit import InputError, read_network
from tests.io.advised import outcomes, quietly, refusal

AB = {"source": "A", "sink": "B", "demand": 5}


def two_links(header, first, second):
    return f"name,from,to,capacity,q,{header}\nx,A,B,10,0.1,{first}\ny,A,B,10,0.2,{second}\n"


@pytest.mark.parametrize(
    ("header", "live", "idle"),
    [
        ("in_service", "True", "False"),
        ("In Service?", "yes", "No"),
        ("BR_STATUS", "1", "0"),
        ("status", "1.0", "0.0"),
        ("Status", "In service", "Out of service"),
        ("active", "", "FALSE"),
        ("Out of service", "N", "Y"),
        ("Asset status", "operational", "decommissioned"),
        ("state", "active", "retired"),
        ("Status (0 = in service)", "0", "1"),
    ],
)
def test_a_link_out_of_service_is_left_out(files, header, live, idle):
    files(links=two_links(header, live, idle))
    assert quietly("links.csv", **AB) == approx(0.1)
    assert quietly("links.csv", columns={"in_service": ""}, **AB) == approx(0.02)
    assert gpusplit.inspect("links.csv")["out_of_service_links"] == 1


def test_a_status_that_does_not_tell(files):
    files(links=two_links("status", "existing", "planned"))
    assert outcomes("links.csv", "'planned'", **AB) == approx([0.02, 0.1, 0.02])
    files(links=two_links("closed", "1", "0"))
    assert outcomes("links.csv", "'closed' is not used", **AB) == approx([0.02, 0.1, 0.02])
    files(links=two_links("status", "0", "0"))
    assert "--column in_service=" in refusal("links.csv", "--all-terminal")


def test_a_risk_group_may_name_a_link_that_is_out(files):
    tables = files(links=two_links("in_service", 1, 0), risk_groups="group,q,links\nduct,0.5,x|y\nold,0.5,y\n")
    assert quietly(tables.pop("links"), **tables, **AB) == approx(0.55)


def test_side_tables_have_service_flags_too(files):
    tables = files(
        links="from,to,capacity,q\nA,M,99,0\nM,B,99,0\nA,B,99,0.5\n",
        supplies="bus,p_nom,p_max_pu,q,active\nA,100,0.5,0.1,True\nA,100,1,0,False\n",
        demands="bus,p_mw,in_service\nB,50,1\nB,500,0\n",
        nodes="node,status\nM,off\n",
    )
    assert quietly(tables.pop("links"), **tables) == approx(0.55)


@pytest.mark.parametrize(
    ("header", "one_way", "two_way"),
    [
        ("directed", "1", "0"),
        ("oneway", "yes", "no"),
        ("Bidirectional", "FALSE", "TRUE"),
        ("direction", "forward", "both"),
        ("Dir", "->", "<->"),
        ("Type", "Directed", "Undirected"),
    ],
)
def test_direction_link_by_link(files, header, one_way, two_way):
    files(links=f"from,to,capacity,q,{header}\nB,A,10,0.1,{one_way}\nB,A,10,0.2,{two_way}\n")
    assert quietly("links.csv", **AB) == approx(0.2)
    assert quietly("links.csv", "B", "A", 5) == approx(0.02)
    overruled = gpusplit.estimate("links.csv", directed=True, **AB)
    assert overruled.unreliability == 1 and "overrules" in overruled.warnings[0]
    assert quietly("links.csv", directed=True, ignore=header, **AB) == 1


def test_a_reversed_link_and_directions_in_doubt(files):
    files(links=two_links("oneway", "-1", "1"))
    assert quietly("links.csv", **AB) == approx(0.2)
    files(links=two_links("dir_flag", "-1", "1"))
    assert outcomes("links.csv", "'dir_flag' is not used", **AB) == approx([0.02, 0.2, 0.02])
    files(links=two_links("oneway", "no", "alternating"))
    assert outcomes("links.csv", "'alternating'", **AB) == approx([0.02, 0.02])


def test_both_arcs_of_a_two_way_street_stay_arcs():
    street = {"oneway": False, "q": 0.1}
    assert quietly(nx.MultiDiGraph([("A", "B", street), ("B", "A", street)]), "A", "B") == approx(0.1)
    assert quietly(nx.DiGraph([("B", "A", street)]), "A", "B") == approx(0.1)
    turned = nx.Graph([("B", "A", {"oneway": True, "capacity": 9, "q": 0.1})])
    assert outcomes(turned, "'oneway' is not used", **AB) == approx([0.1, 1, 0.1])


@pytest.mark.parametrize("header", ["parallel", "Circuits", "No. of circuits", "num_parallel", "count"])
def test_circuits(files, header):
    files(links=f"from,to,capacity,q,{header}\nA,B,10,0.1,3\n")
    assert outcomes("links.csv", f"{header!r} is not used", **AB) == approx([0.1, 1e-3, 0.1])
    groups = [{"group": "towers", "q": 0.5, "links": "B - A"}]
    assert quietly("links.csv", columns={"count": header}, risk_groups=groups, **AB) == approx(0.5005)


def test_a_count_of_generating_units(files):
    files(links="from,to,capacity,q\nA,B,99,0\n")
    tables = files(supplies="node,capacity,q,Units\nA,10,0.1,2\n", demands="node,demand\nB,10\n")
    assert outcomes("links.csv", "'Units' is not used", **tables) == approx([0.1, 0.01, 0.1])


@pytest.mark.parametrize(
    ("header", "cell", "capacity"),
    [("lanes", 2, 8), ("df", 1.5, 6), ("Rating factor", "150%", 6), ("max_loading_percent", 150, 6)],
)
def test_lanes_and_factors(files, header, cell, capacity):
    files(links=f"from,to,capacity,q,{header}\nA,B,4,0.1,{cell}\n")
    assert outcomes("links.csv", f"{header!r} is not used", **AB) == approx([1, 0.1, 1])
    assert quietly("links.csv", "A", "B") == approx(0.1)
    files(links=f"from,to,{header}\nA,B,{cell}\n")
    role = "lanes" if header == "lanes" else "factor"
    assert gpusplit.inspect("links.csv", "A", "B", capacity=4, columns={role: header})["max_flow"] == capacity


@pytest.mark.parametrize(
    "table",
    [
        "link_id,from_node_id,to_node_id,directed,dir_flag,capacity,lanes\n1,A,B,true,-1,4,2",
        "from,to,Capacity (veh/h/lane),lanes\nA,B,4,2",
        "from,to,capacity_per_circuit,circuits\nA,B,4,2",
        "bus0,bus1,s_nom,s_max_pu\nA,B,10,0.8",
        "from,to,capacity,parallel,df,circuit,State,Type\nA,B,8,1,1.0,2,IN,cable",
    ],
)
def test_what_the_table_settles_needs_no_warning(files, table):
    facts = gpusplit.inspect(files(links=table)["links"], "A", "B")
    assert (facts["max_flow"], facts["warnings"]) == (8, [])


def test_units_row_by_row(files):
    files(links="from,to,capacity,unit,q\nA,B,1,Gbps,0.1\nA,B,100,Mbps,0.2\n")
    assert outcomes("links.csv", "taken to be in Gbps", source="A", sink="B", demand=0.5) == approx([0.1, 0.1])
    assert quietly("links.csv", "A", "B", 100, units={"capacity": "Mbps"}) == approx(0.02)


@pytest.mark.parametrize(("header", "top"), [("RATE_A", math.inf), ("rateA (MVA)", math.inf), ("rating", 0)])
def test_rate_a_0_is_unlimited(files, header, top):
    assert read_network(files(links=f"from,to,{header},q\nA,B,0,0.1")["links"]).links[0].law.highest == top


@pytest.mark.parametrize("count", ["-1", "1.5", "two", "3000000"])
def test_a_bad_count(files, count):
    with pytest.raises(InputError, match="count"):
        read_network(files(links=f"from,to,n\nA,B,{count}\n")["links"], columns={"count": "n"})


def test_rows_that_mirror_each_other(files):
    files(links="from,to,capacity,q\nA,M,10,0.1\nM,A,10,0.1\nM,B,10,0.1\nB,M,10,0.1\n")
    assert outcomes("links.csv", "4 of 4 links mirror", **AB) == approx([0.0199, 0.19, 0.19, 0.0199])
    assert outcomes(read_network("links.csv"), "mirror", **AB) == approx([0.0199, 0.19, 0.19, 0.0199])
    files(links="from,to,capacity,q\nA,B,10,0.1\nB,A,20,0.1\n")
    assert outcomes("links.csv", "mirror", **AB) == approx([0.01, 0.1, 0.01])
    assert "differ by direction" in refusal("links.csv", "--all-terminal", "--mirrored-rows", "merge")


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(5, 9)), min_size=1), st.randoms())
def test_merging_undoes_listing_both_directions(pairs, random):
    rows = [{"from": ends[side], "to": ends[1 - side]} for ends in pairs for side in (0, 1)]
    random.shuffle(rows)
    merged = read_network(rows, mirrored_rows="merge")
    assert sorted(tuple(sorted(map(int, link[:2]))) for link in merged.links) == sorted(pairs)


@pytest.fixture
def fed(files):
    return files(links="from,to,capacity,q\nA,B,50,0.1\nA,B,50,0.1\n", supplies="node,capacity,q\nA,999,0\n")


@pytest.mark.parametrize(
    "demands",
    [
        "hour,node,demand\n1,B,40\n2,B,60\n3,B,45\n",
        "Timestamp,name,bus,load\n2024-01-01 00:00,town,B,40\n2024-01-01 01:00,town,B,60\n2024-01-01 02:00,town,B,45\n",
        "id,Month,Day,node,demand\n1,1,1,B,40\n2,1,2,B,60\n3,2,1,B,45\n",
    ],
)
def test_loads_repeated_by_time(files, fed, demands):
    assert outcomes(fed.pop("links"), "rows repeat by", **fed, **files(demands=demands)) == approx([1, 0.19, 1])


def test_one_snapshot_holds_for_every_table(files, fed):
    tables = files(demands="hour,node,demand\n1,B,40\n2,B,60\n", supplies="hour,node,capacity,q\n1,A,70,0\n2,A,50,0\n")
    assert quietly("links.csv", snapshot=1, **tables) == approx(0.01)
    assert quietly("links.csv", snapshot="peak", **tables) == 1
    with pytest.raises(InputError, match="no snapshot '3'"):
        gpusplit.estimate("links.csv", snapshot=3, **tables)


def test_links_repeated_by_year(files):
    files(links="year,from,to,capacity,q\n2030,A,B,10,0.1\n2040,A,B,10,0.2\n")
    assert outcomes("links.csv", "rows repeat by 'year'", **AB) == approx([0.02, 0.1, 0.02])


def test_a_year_of_building_is_no_snapshot(files, fed):
    files(links="from,to,capacity,q,year\nA,B,50,0.1,2030\nA,B,50,0.1,1990\nB,C,50,0.1,1990\n")
    demands = files(demands="year,node,demand\n2030,B,40\n2040,B,60\n")
    assert quietly("links.csv", supplies="supplies.csv", snapshot=2030, **demands) == approx(0.01)


def test_one_supply_among_others_repeated_by_hour(files, fed):
    supplies = "name,node,capacity,q,hour\ngas,A,10,0,\ncoal,A,10,0,\nwind,A,5,0,1\nwind,A,20,0,2\n"
    tables = files(supplies=supplies, demands="node,demand\nB,40\n")
    assert outcomes("links.csv", "rows repeat by 'hour'", **tables) == approx([0.01, 1, 0.01])


def test_several_loads_at_a_node(files, fed):
    for demands in ("node,demand\nB,20\nB,25\n", "name,node,demand,year\nmill,B,20,1990\nfarm,B,25,2001\n"):
        assert quietly("links.csv", supplies="supplies.csv", **files(demands=demands)) == approx(0.01)
    unknown = files(demands="Stunde,name,node,demand\n1,mill,B,20\n2,mill,B,25\n")
    assert outcomes("links.csv", "'Stunde' is not used", supplies="supplies.csv", **unknown) == approx([0.01, 0.01])


def test_totals(files):
    tables = files(
        links="name,from,to,capacity,q\nx,A,B,10,0.6\nNorth total,,,10,\ny,A,B,10,0.6\nTOTAL,-,-,20,1.2\n",
        supplies="name,node,capacity,q\ng,A,10,0\nTotal,,10,\n",
        demands="node,demand\nB,10\nTotal (MW),10\n",
    )
    assert quietly(tables.pop("links"), **tables) == approx(0.36)
    files(links="name,from,to,capacity,q\nx,A,B,10,0.1\nTotal,A,B,10,0.1\n")
    assert outcomes("links.csv", "may be a total", **AB) == approx([0.01, 0.1, 0.01])


def test_a_data_frames_flags_are_read():
    frame = pd.DataFrame({"from": "A", "to": "B", "q": [0.1, 0.2], "in_service": [True, False]})
    assert quietly(frame, "A", "B") == approx(0.1)


def test_blank_cells_among_nodes(files):
    tables = files(links="from,to,capacity,q\nA,B,10,0\n", nodes="node,capacity,q\nA,9,0.1\nB,9,\n")
    assert outcomes(tables.pop("links"), "never fail", **tables, **AB) == approx([0.1, 0.1])


def test_a_flag_that_every_supply_overrules(files, fed):
    result = gpusplit.estimate(fed.pop("links"), **fed, demands={"B": 5}, supply_failure_probability=0.5)
    assert result.warnings == ("--supply-failure-probability has no effect: every supply has its own figure",)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("available", "true", "false"),
        ("under_construction", "no", "yes"),
        ("switch", "closed", "open"),
        ("remarks", "", "Out of service"),
        ("in_service", "✓", "✗"),
        ("direction", "A->B", "B->A"),
        ("reverse_cost", "-1", "3"),
        ("circuits", "single", "double"),
        ("capacity_factor", "1", "0.4"),
        ("SRLG", "duct", "duct"),
    ],
)
def test_other_columns_that_may_bear_on_the_answer(files, header, first, second):
    files(links=two_links(header, first, second))
    result = gpusplit.estimate("links.csv", **AB)
    assert result.unreliability == approx(0.02) and repr(header) in result.warnings[0]
    assert quietly("links.csv", ignore=header, **AB) == approx(0.02)


def test_a_name_with_total_in_it(files, fed):
    asked = {"supplies": "supplies.csv", **files(demands="name,node,demand\nmill,B,30\nTotal B,B,30\n")}
    assert outcomes("links.csv", "'Total B'", **asked) == approx([0.19, 0.01, 0.19])
    files(demands="node,demand\nB,30\nTotal Refinery,30\n")
    with pytest.raises(InputError, match="unknown node 'Total Refinery'"):
        gpusplit.estimate("links.csv", **asked)
    files(links="from,to,q\nTotal Refinery,B,0.1\n")
    assert quietly("links.csv", all_terminal=True) == approx(0.1)


def test_an_optimised_capacity_beside_the_nominal_one(files):
    files(links="bus0,bus1,s_nom,s_nom_opt,q\nA,B,0,30,0.1\n")
    assert outcomes("links.csv", "'s_nom_opt'", **AB) == approx([1, 0.1, 1])
