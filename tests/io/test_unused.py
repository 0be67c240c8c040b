"""Whatever is not used is named, unless it is known to be harmless; and the summary of what was."""

import csv
import importlib
import math
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import gpusplit
from gpusplit.io.power.attributes import MATPOWER, PANDAPOWER, PYPSA
from gpusplit.io.power.matlab import COLUMNS
from gpusplit.io.reading import Reading
from gpusplit.io.tables.workbook import open_workbook
from tests.command import run, run_json
from tests.io.advised import outcomes, quietly
from tests.oracle import ROOT

AB = {"source": "A", "sink": "B", "demand": 5}
LINK = {"from": "A", "to": "B", "capacity": 9, "failure_probability": 0.1}


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.text("bcdfg", min_size=7, max_size=9),
    st.sampled_from([7, 0, -2.5, True, "no", "12%", "3 kW"]),
    st.integers(0, 150),
)
def test_an_unknown_column_is_named_wherever_its_one_figure_stands(header, cell, row):
    links = [LINK | {header: cell if place == row else ""} for place in range(151)]
    (warning,) = gpusplit.read_network(links).warnings
    assert repr(header) in warning and not gpusplit.read_network(links, ignore=header).warnings


@pytest.mark.parametrize(
    "header",
    ["Cost ($/MWh)", "x_ohm_per_km", "R (pu)", "BaseKV", "lat", "CO2 t/MWh", "Length_km", "osmid", "MVAr limit"],
)
def test_harmless_columns_pass(header):
    assert quietly([LINK | {header: 7}], **AB) == approx(0.1)


@pytest.mark.parametrize(
    ("header", "says"),
    [
        ("Loss factor", "losses are not modelled"),
        ("Maintenance (days)", "planned outages are not modelled"),
        ("Flowgate limit", "several links together"),
        ("Zone share", "may bear on the answer"),
        ("Emergency rating", "may bear on the answer"),
        ("valid", "may bear on the answer"),
        ("Commissioning year", "dates are not used"),
    ],
)
def test_others_are_named_with_their_treatment(header, says):
    assert outcomes([LINK | {header: 2190}], says, **AB) == approx([0.1, 0.1])


def test_a_column_with_no_header_is_named_unless_it_is_the_index(files):
    files(links=",from,to,,capacity,q\n7,A,B,0.5,9,0.1\n")
    assert outcomes("links.csv", "'column4' is not used", **AB) == approx([0.1, 0.1])


def test_what_changes_nothing_passes():
    assert quietly([LINK | {"losses": 0, "efficiency": 1, "remark": "see 7"}], **AB) == approx(0.1)
    assert quietly([LINK | {"losses": 3, "Emergency rating": 12}], "A", "B") == approx(0.1)


def test_supplies_that_are_no_firm_plant_can_be_left_out():
    gas, cell = (
        {"name": name, "node": "A", "capacity": 6, "q": 0.5, "fuel": fuel} for name, fuel in ("gG", ("c", "Battery"))
    )
    asked = {"supplies": [gas, cell], "demands": {"B": 5}}
    assert outcomes([LINK], "'c' counts as plant that never runs out", **asked) == approx([0.325, 0.55, 0.325])
    with pytest.raises(gpusplit.InputError, match="no supply has the name or type 'Batery'; nearest: 'Battery'"):
        gpusplit.estimate([LINK], **asked, leave_out="Batery")
    asked["supplies"] = [gas, cell | {"fuel": "Solar"}]
    assert quietly([LINK], **asked) == approx(0.325)
    assert "no --supply-profile" in gpusplit.adequacy([LINK], **asked, demand_profile=[5]).warnings[0]
    assert not gpusplit.adequacy([LINK], **asked, supply_profile={"c": [5]}).warnings
    with pytest.raises(gpusplit.InputError, match="line 2: the node is blank"):
        gpusplit.estimate([LINK], supplies=[gas, cell | {"node": ""}], demands={"B": 5})


def test_a_sheet_of_figures_is_named_and_a_far_formatted_cell_is_no_column(files):
    book = openpyxl.Workbook()
    book.active.append(list(LINK))
    book.active.append(list(LINK.values()))
    book.active["XFD2"].font = openpyxl.styles.Font(bold=True)
    for name, rows in {
        "Deratings": [["month", "factor"], ["July", 0.8]],
        "Places": [["node", "lat"], ["A", 51.2]],
    }.items():
        sheet = book.create_sheet(name)
        list(map(sheet.append, rows))
    book.save("grid.xlsx")
    assert outcomes("grid.xlsx", "the sheet 'Deratings' is not read", **AB) == approx([0.1, 0.1])
    rows = open_workbook(Path("grid.xlsx").read_bytes(), "grid.xlsx", Reading()).sheets["Sheet"]()
    assert [len(cells) for _, cells in rows] == [4, 4]


def test_amounts_that_are_far_apart():
    assert outcomes([LINK | {"capacity": 1e10}], "times below the smallest link's", **AB) == approx([0.1, 0.1])
    tables = {"supplies": [{"node": "A", "capacity (MW)": 9, "q": 0}], "demands": {"B": 5000}}
    assert outcomes([LINK | {"capacity": math.inf}], "names no unit", **tables) == [1, 1]


def test_every_command_says_what_it_understood(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    words = ["lines.csv", "--supplies", "plants.csv", "--demands", "loads.csv", "--threads", 1]
    page, units = tmp_path / "page.html", list(csv.DictReader(Path("plants.csv").read_text().splitlines()))
    expected = {
        "links": 8,
        "supplies": 4,
        "installed_capacity": sum(float(unit["capacity"]) for unit in units),
        "demand": 190,
    }
    more = {"firm": ["--target", 0.1], "adequacy": ["--demand-profile", "hours.csv"], "report": ["--out", page]}
    for command in ("estimate", "explain", *more):
        assert "8 links of capacity" in run(command, *words, *more.get(command, []))[1]
        assert run_json(command, *words, *more.get(command, []))["inputs"].items() >= expected.items()
    assert "8 links of capacity" in page.read_text(encoding="utf-8")
    assert (
        "8 links of capacity"
        in run("sweep", *words, "--vary", "seed=1", "--workers", 1, "--out", tmp_path / "s.csv")[1]
    )
    day = gpusplit.adequacy(
        "lines.csv", supplies="plants.csv", demands="loads.csv", demand_profile={"hours": [2, 6], "load": [90, 150]}
    )
    assert vars(day.inputs.periods) == (
        {"count": 2, "length": (2, 6), "hours": 8, "first": "1", "last": "2", "peak": 150, "energy": 1080}
    )


def test_every_attribute_of_pypsa_is_classed():
    folder = Path(pytest.importorskip("pypsa").__file__).parent / "data" / "component_attrs"
    for table in (
        "buses",
        "lines",
        "transformers",
        "transformer_types",
        "links",
        "generators",
        "loads",
        "shunt_impedances",
    ):
        rows = list(csv.DictReader((folder / f"{table}.csv").read_text(encoding="utf-8").splitlines()))
        assert rows and [row["attribute"] for row in rows if not PYPSA.knows(row["attribute"])] == []
        for row in rows:
            if watched := PYPSA.watched.get(f"{table}.{row['attribute']}"):
                assert float(row["default"].replace("n/a", "nan")) == approx(watched.default, nan_ok=True)


def test_every_attribute_of_pandapower_is_classed():
    pytest.importorskip("pandapower")
    structure = importlib.import_module("pandapower.network_structure").get_structure_dict()
    tables = {name for name, columns in structure.items() if isinstance(columns, dict) and "res_" not in name}
    warned_of_whole = {"storage", "controller", "vsc_stacked", "vsc_bipolar"}
    for table in tables - PANDAPOWER.harmless_tables - warned_of_whole:
        schema = getattr(importlib.import_module(f"pandapower.network_schema.{table}"), f"{table}_schema", None)
        columns = {*structure[table], *(schema.columns if schema else ())}
        assert [column for column in columns if not PANDAPOWER.knows(column)] == [], table


def test_every_column_of_matpower_is_classed_and_none_twice():
    assert all(MATPOWER.knows(name) for names in COLUMNS.values() for name in names.split())
    assert all(each.used.isdisjoint(each.harmless) for each in (MATPOWER, PANDAPOWER, PYPSA))
