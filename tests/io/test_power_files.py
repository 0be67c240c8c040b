"""pandapower's and PyPSA's files, which are read without either package."""

import json
import math
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import gpusplit
from gpusplit import InputError, read_network
from tests.io.advised import outcomes, quietly
from tests.oracle import ROOT

NET = Path(__file__).parent / "samples" / "net.json"
FIGURES = {"failure_probability": 0.1, "supply_failure_probability": 0}


def test_pandapowers_json():
    assert quietly(NET, **FIGURES) == approx(1 - 0.99 * 0.9)
    assert gpusplit.inspect(NET, "grid", "town")["max_flow"] == approx(math.sqrt(3) * 20 * 0.5 * 0.8)


def test_neither_a_tool_nor_what_a_plain_table_does_not_need_is_imported():
    code = f"""if True:
        import sys, gpusplit
        gpusplit.read_network("examples/lines.csv")
        assert not [name for name in sys.modules if name.startswith(("gpusplit.io.power", "gpusplit.io.graphs"))]
        gpusplit.read_network({str(NET)!r})
        assert not {{"pandapower", "pypsa", "pandas", "networkx", "numpy"}} & sys.modules.keys()
    """
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def net(**tables):
    tables.setdefault("bus", {"vn_kv": [100 / math.sqrt(3)] * 3})
    return {name: pd.DataFrame(columns) for name, columns in tables.items()}


def test_a_three_winding_transformer_fails_as_one():
    trafo = {"hv_bus": [0], "mv_bus": 1, "lv_bus": 2, "sn_hv_mva": 60, "sn_mv_mva": 40, "sn_lv_mva": 25}
    assert [gpusplit.inspect(net(trafo3w=trafo), 0, bus)["max_flow"] for bus in (1, 2)] == [40, 25]
    assert quietly(net(trafo3w=trafo), all_terminal=True, failure_probability=0.1) == approx(0.1)
    ring = net(trafo3w=trafo, switch={"bus": [0, 1], "element": [1, 2], "et": "b"})
    assert quietly(ring, all_terminal=True, failure_probability=0.1) == 0
    opened = net(trafo3w=trafo, switch={"bus": [2], "element": 0, "et": "t3", "closed": False})
    assert [gpusplit.inspect(opened, 0, bus)["max_flow"] for bus in (1, 2)] == [40, 0]


def test_a_switch_limits_the_circuits_behind_it_together():
    line = {"from_bus": [0], "to_bus": 1, "max_i_ka": 1, "parallel": 2}
    limited = net(line=line, switch={"bus": [0], "element": 0, "et": "l", "in_ka": 1.5})
    assert [gpusplit.inspect(each, 0, 1)["max_flow"] for each in (net(line=line), limited)] == [200, 150]


def test_failure_figures_that_the_user_added():
    added = net(
        bus={"vn_kv": [1, 1], "availability": [None, 0.5]},
        line={"from_bus": [0], "to_bus": 1, "max_i_ka": 9, "length_km": 2, "trips per km per year": 438, "mttr": 10},
        gen={"bus": [0], "p_mw": 0.5, "max_p_mw": 2, "FOR": 0.5, "q_mvar": 0.3},
        load={"bus": [1], "p_mw": 1},
    )
    named = {"columns": {"outages_per_year": "trips per km per year"}, "supply_columns": {"failure_probability": "FOR"}}
    assert gpusplit.inspect(added, **named, units={"trips per km per year": "1/km/yr"})["warnings"] == []
    assert quietly(added, **named, units={"trips per km per year": "1/km/yr"}) == approx(1 - 0.5**3)
    with pytest.raises(InputError, match="no table has a column 'x'"):
        read_network(added, columns={"mttr": "x"})


def test_storage_matters_only_to_the_files_own_supplies():
    stored = net(
        line={"from_bus": [0], "to_bus": 1, "max_i_ka": 1},
        ext_grid={"bus": [0]},
        load={"bus": [1], "p_mw": 1},
        storage={"bus": [1], "p_mw": -1},
    )
    assert outcomes(stored, "storage", **FIGURES) == approx([0.1, 0.1])
    assert quietly(stored, 0, 1, failure_probability=0.1) == approx(0.1)


@pytest.fixture
def folder(files):
    files(
        buses="name,v_nom\nA,380\nB,380\nC,110\n",
        lines="name,bus0,bus1,s_nom,s_max_pu,active\nl1,A,B,100,0.7,True\nl2,A,B,100,1,False\n",
        transformers="name,bus0,bus1,type\nt,B,C,160 MVA 380/110 kV\n",
        links="name,bus0,bus1,p_nom,p_min_pu\ndc,C,A,50,-0.2\n",
        generators="name,bus,p_nom\ng,A,500\n",
        loads="name,bus,p_set\ntown,C,75\n",
    )
    return "."


def test_a_pypsa_folder(folder):
    assert [gpusplit.inspect(folder, *ends)["max_flow"] for ends in ("AC", "CA", "BC")] == [80, 120, 170]
    assert quietly(folder, **FIGURES) == approx(1 - 0.9**3)


def test_its_snapshots(files, folder):
    files(snapshots=",snapshot\n0,night\n1,day\n", **{"loads-p_set": ",town\n0,5\n1,60\n"})
    assert outcomes(folder, "only 'day' is read", **FIGURES) == approx([0.19, 0.19])
    assert quietly(folder, snapshot="night", **FIGURES) == approx(0.019)
    assert quietly(folder, "A", "B", 70, failure_probability=0.1) == approx(0.1)


@pytest.mark.parametrize(
    ("table", "says", "values"),
    [
        ({"lines": "name,bus0,bus1,s_nom,num_parallel\nl,A,B,140,2"}, "num_parallel", [0.1, 0.01, 0.1]),
        ({"lines": "name,bus0,bus1,s_nom,s_nom_extendable\nl,A,B,70,True"}, "as they stand", [0.1, 0.1]),
        ({"lines": "name,bus0,bus1,s_nom_extendable,s_nom_opt\nl,A,B,True,70"}, "optimisation", [0.1, 1, 0.1]),
        ({"links": "name,bus0,bus1,p_nom,efficiency\nk,A,C,1,0.4"}, "efficiency", [0.1, 0.1]),
        ({"links": "name,bus0,bus1,bus2,p_nom\nk,A,C,B,1"}, "bus2", [0.1, 0.1]),
        ({"processes": "name,bus0,bus1\np,A,B"}, "processes", [0.1, 0.1]),
    ],
)
def test_what_pypsa_has_beyond_the_model_is_said(files, folder, table, says, values):
    files(**table)
    assert outcomes(folder, says, source="A", sink="B", demand=70, failure_probability=0.1) == approx(values)


def test_a_line_with_no_rating_is_not_a_line_that_is_down(files, folder):
    files(lines="name,bus0,bus1,x\nl,A,B,0.1\n")
    assert quietly(folder, "A", "B", failure_probability=0.1) == approx(0.019)
    with pytest.raises(InputError, match="link 'l': no capacity"):
        gpusplit.estimate(folder, "A", "B", 1, failure_probability=0.1)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"lines": "name,bus0,bus1\nl,A,X"}, "lines.csv, line 2: bus 'X' is not in the bus table"),
        ({"loads": "name,bus,p_set\nd,A,lots"}, "loads.csv, line 2: p_set 'lots' is not a number"),
        ({"loads-p_set": ",town\n0,1", "snapshots": ",snapshot\n0,a\n1,b"}, "1 rows, but there are 2 snapshots"),
    ],
)
def test_a_bad_folder(files, folder, table, message):
    files(**table)
    with pytest.raises(InputError, match=message):
        read_network(folder)


def test_the_converters_placeholder_for_a_rating():
    converted = net(trafo={"hv_bus": [0], "lv_bus": 1, "sn_mva": 99.999})
    assert outcomes(converted, "no rating", source=0, sink=1, demand=100, failure_probability=0.1) == [1, 1]


def test_other_orders_of_keys_and_spellings_of_columns(files):
    document = json.loads(NET.read_text(encoding="utf-8").replace("max_i_ka", "Max I kA"))
    files(net=json.dumps(dict(reversed(document.items()))))
    assert read_network("net.csv").links == read_network(NET).links


def test_a_table_that_a_spreadsheet_has_saved_again(files, folder):
    files(lines="sep=;\nname;bus0;bus1;s_nom;s_max_pu\nl1;A;B;100;0,7\n")
    assert gpusplit.inspect(folder, "A", "C")["max_flow"] == 80
