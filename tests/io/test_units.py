"""Units in headers, and names that are too short to trust."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import gpusplit
from gpusplit import InputError, read_network
from gpusplit.io import units
from tests.io.advised import outcomes, quietly, refusal

AB = {"source": "A", "sink": "B", "demand": 5}


def rate(per_year, hours):
    return per_year * hours / (8760 + per_year * hours)


@pytest.mark.parametrize(
    ("header", "cells", "down"),
    [
        ("Unavailability (h/yr)", "0.5", 0.5 / 8760),
        ("Unavailability [h/a]", "0.5", 0.5 / 8760),
        ("Unavailability (hours p.a.)", "0.5", 0.5 / 8760),
        ("unavailability_hours_per_year", "0.5", 0.5 / 8760),
        ("Unavailability (minutes a year)", "30", 0.5 / 8760),
        ("Downtime min/month", "6", 0.1 / 730),
        ("Outage days per year", "2", 2 / 365),
        ("Availability (h/yr)", "8759", 1 / 8760),
        ("Unavailability (ppm)", "20", 2e-5),
        ("failure_probability_ppm", "20", 2e-5),
        ("q (‰)", "2", 2e-3),
        ("Failure probability (×10⁻⁶)", "3", 3e-6),
        ("Failure probability (p.u.)", "0.1", 0.1),
        ("Failure probability [-]", "0.1", 0.1),
        ("Forced outage rate (FOR) (%)", "4", 0.04),
        ("Length (km),Failures per year (per km),Repair time (h)", "50,0.02,10", rate(1, 10)),
        ("length_m,Failure rate (1/(100 km·yr)),MTTR min", "5000,2,90", rate(0.1, 1.5)),
        ("Length (mi),faults per km per year,Repair time (days)", "10,0.1,1", rate(1.609344, 24)),
        ("Failure rate (h⁻¹),MTTR", "1e-4,10", rate(0.876, 10)),
        ("Failure rate (FIT),MTTR", "1000,4", rate(8.76e-3, 4)),
        ("Length (km),Unavailability (h/yr/km)", "4,0.5", 2 / 8760),
        ("Length (km),Failure probability per km", "3,0.1", 1 - 0.9**3),
        ("Length (km),Failure probability per km", "2.5,1e-40", 2.5e-40),
        ("FOR,MTTF,MTTR", "0.1,0,0", 0.1),
        ("failure_probability,Repair hours", "0.1,3", 0.1),
        ("EFORd (%)", "5", 0.05),
        ("prob_failure", "0.05", 0.05),
        ("MTBF (h),MTTR (h)", "990,10", 0.01),
    ],
)
def test_a_failure_figure_is_converted(files, header, cells, down):
    network = read_network(files(links=f"from,to,capacity,{header}\nA,B,10,{cells}\n")["links"])
    assert network.links[0].law.degraded_probability == approx(down, rel=1e-12, abs=0) and not network.warnings


@pytest.mark.parametrize("unit", ["per year", "2023", "estimated", "h"])
def test_a_unit_that_is_not_understood_is_said(files, unit):
    files(links=f"from,to,capacity,Unavailability ({unit})\nA,B,10,0.5\n")
    assert outcomes("links.csv", f"unit '{unit}'", **AB) == approx([0.5, 0.5 / 8760, 0.5])


def test_so_is_one_outside_brackets_in_a_named_column(files):
    files(links="from,to,capacity,trips per pole,mttr\nA,B,10,2,10\n")
    found = outcomes("links.csv", "'per pole'", columns={"outages_per_year": "trips per pole"}, **AB)
    assert found == approx([rate(2, 10)] * 3)


def test_a_figure_per_km_needs_a_length_with_a_unit(files):
    files(links="from,to,capacity,Failures per year (per km),MTTR,span\nA,B,10,0.02,10,50\n")
    assert "--column length=NAME" in refusal("links.csv", "--all-terminal")
    assert outcomes("links.csv", "taken to be in km", columns={"length": "span"}, **AB) == approx([rate(1, 10)] * 2)
    assert quietly("links.csv", columns={"length": "span"}, units={"span": "m"}, **AB) == approx(rate(1e-3, 10))


@pytest.mark.parametrize(
    ("link", "supply", "load", "enough"),
    [
        ("Rating (MW)", "Capacity (kW)", "Demand (MW)", 1500),
        ("rating_mva", "p_max_gw", "kW Load", 1.5e-6),
        ("Bandwidth (Gbit/s)", "capacity_mbps", "Demand (MB/s)", 12),
        ("Capacity (m³/h)", "Capacity (l/s)", "Demand [m3/h]", 1.5 / 3.6),
    ],
)
def test_amounts_are_brought_to_one_unit(files, link, supply, load, enough):
    for share, expected in ((1.001, 0), (0.999, 1)):
        tables = files(
            links=f"from,to,{link},q\nA,B,2,0\n",
            supplies=f"node,{supply},q\nA,{enough * share},0\n",
            demands=f"node,{load}\nB,1.5\n",
        )
        assert quietly(tables.pop("links"), **tables, demand_columns={"demand": load}) == expected


@pytest.mark.parametrize(("link", "says"), [("Rating (kA)", "cannot be converted"), ("Rating", "names no unit")])
def test_amounts_that_may_not_share_a_unit(files, link, says):
    files(links=f"from,to,{link},q\nA,B,2,0.1\n")
    supply = "capacity" if "kA" in link else "Capacity (kW)"
    tables = files(supplies=f"node,{supply},q\nA,2000,0\n", demands="node,Demand (MW)\nB,1.5\n")
    assert outcomes("links.csv", says, **tables) == approx([0.1, 0.1])


@given(st.text("hkmy/ ^-1e0.%²(a_", max_size=12))
def test_any_text_is_a_unit_of_positive_size_or_none(text):
    unit = units.parse_unit(text)
    assert unit is None or unit.size > 0


@pytest.mark.parametrize(
    ("header", "cells", "as_named"), [("pf", "0.9", 0.9), ("Q (%)", "5", 0.05), ("P,Q", "3,.5", 0.5)]
)
def test_a_short_name_never_beats_a_flag(files, header, cells, as_named):
    files(links="from,to,capacity,q\nA,B,100,0\n")
    tables = files(supplies=f"bus,Pmax,{header}\nA,50,{cells}\n", demands="node,demand\nB,40\n")
    name = header.removeprefix("P,")
    result = gpusplit.estimate("links.csv", supply_failure_probability=0.02, **tables)
    assert result.unreliability == approx(0.02) and f"{name!r} is not used" in result.warnings[0]
    assert quietly("links.csv", supply_failure_probability=0.02, ignore=f"supplies.{name}", **tables) == approx(0.02)
    assert quietly("links.csv", supply_columns={"failure_probability": name}, **tables) == approx(as_named)


@pytest.mark.parametrize("header", ["Q (MVAr),x", "PF,QF", "q (m3/s),x"])
def test_what_is_plainly_no_probability_is_passed_over(files, header):
    files(links=f"from,to,capacity,{header}\nA,B,10,0.4,0.2\n")
    assert quietly("links.csv", failure_probability=0.01, **AB) == approx(0.01)


def test_pf_without_a_flag_is_still_read(files):
    files(links="from,to,capacity,pf\nA,B,10,0.25\n")
    result = gpusplit.estimate("links.csv", **AB)
    assert result.unreliability == 0.25 and "--column failure_probability=pf" in result.warnings[0]
    assert quietly("links.csv", columns={"failure_probability": "pf"}, **AB) == 0.25


@pytest.mark.parametrize(
    "ends",
    ["bus0,bus1", "bus1,bus2", "node0,node1", "from_node_id,to_node_id", "HV bus,LV bus", "Station A,Station B"],
)
def test_other_tools_names_for_the_ends(files, ends):
    network = read_network(files(links=f"{ends},p_nom\nA,B,7\n")["links"], directed=True)
    assert network.links[0][:2] == ("A", "B") and network.columns["capacity"] == "p_nom"


def test_a_rarer_name_gives_way_to_a_usual_one(files):
    network = read_network(files(links="from,to,from_name,to_name,capacity,p_nom\n1,2,A,B,5,7\n")["links"])
    assert network.columns == {"source": "from", "target": "to", "capacity": "capacity"}


@pytest.mark.parametrize(
    ("table", "flag"),
    [
        ("node,q\nA,0.1", "give --supply-column capacity="),
        ("node,capacity\nA,1", "--supply-column failure_probability="),
    ],
)
def test_a_supplys_missing_column_is_blamed_on_its_own_flag(files, table, flag):
    tables = files(links="from,to,capacity,q\nA,B,1,0\n", supplies=table, demands="node,demand\nB,1")
    with pytest.raises(InputError, match=flag):
        gpusplit.estimate(tables.pop("links"), **tables)


def test_inspect_lists_the_columns_that_were_not_used(files):
    files(links="from,to,capacity,q,Owner\nA,B,1,0,x\n")
    tables = files(supplies="node,capacity,q,Fuel\nA,1,0,gas", demands="node,demand,Zone\nB,1,2")
    assert gpusplit.inspect("links.csv", **tables)["unused_columns"] == ["Owner", "demands.Zone", "supplies.Fuel"]
