"""The readers against the real pandapower and PyPSA: their networks, their exports, and their own figures."""

from collections import Counter

import networkx as nx
import pytest
from pytest import approx

import gpusplit
from gpusplit import read_network
from tests.backends.tools import needs

# One worker imports them, which takes longer than the tests.
pytestmark = [
    needs("pandapower"),
    needs("pypsa"),
    pytest.mark.xdist_group("power"),
    pytest.mark.filterwarnings("ignore"),
]


def assert_alike(one, other):
    def names(network):
        return sorted(network.nodes), [(*link[:2], link.name, link.directed) for link in network.links]

    def numbers(network):
        return [top(item.law) for item in (*network.links, *network.supplies)] + [load[1] for load in network.demands]

    assert names(one) == names(other) and numbers(one) == approx(numbers(other), rel=1e-9)


def top(law):
    return law.highest if isinstance(law, gpusplit.Law) else law.capacity[1]


def example(name):
    import pandapower.networks

    return getattr(pandapower.networks, name)()


@pytest.mark.parametrize("name", ["example_multivoltage", "create_cigre_network_mv", "case24_ieee_rts"])
def test_pandapowers_networks(tmp_path, name):
    import pandapower
    from pandapower.topology import create_nxgraph

    net = example(name)
    net.line.loc[net.line.index[1], "in_service"] = False
    net.load["scaling"] = 0.5
    network = read_network(net)
    pandapower.to_json(net, tmp_path / "net.json")
    pandapower.to_excel(net, str(tmp_path / "net.xlsx"))
    for saved in ("net.json", "net.xlsx"):
        assert_alike(read_network(tmp_path / saved), network)
    assert not network.warnings

    theirs = Counter()
    for *ends, (table, index) in create_nxgraph(net, include_trafo3ws=False).edges(keys=True):
        theirs[frozenset(map(str, ends))] += net[table].parallel[index] if "parallel" in net[table] else 1
    ours = [link for link in network.links if network.junctions.isdisjoint(link[:2])]
    assert Counter(frozenset(link[:2]) for link in ours) == theirs
    assert len(network.links) - len(ours) == 3 * len(net.trafo3w)

    net.line["in_service"] = True
    network = read_network(net)
    pandapower.rundcpp(net)
    fed = net.res_load.p_mw.sum() + (net.xward.ps_mw + net.xward.pz_mw).sum()
    assert sum(load.demand for load in network.demands) == approx(fed)
    # At 1 p.u. and no reactive power, pandapower's loading is the flow over our rating.
    tops = Counter()
    for link in network.links:
        tops[link.name] += top(link.law)
    for table, flow in (("line", "p_from_mw"), ("trafo", "p_hv_mw")):
        for index, result in net[f"res_{table}"].query("loading_percent > 1").iterrows():
            rating = tops[net[table].name[index] or f"{table} {index}"]
            assert 100 * abs(result[flow]) / rating == approx(result.loading_percent, rel=0.06)


def test_the_ieee_rts_has_its_published_figures():
    network = read_network(example("case24_ieee_rts"))
    assert Counter(top(link.law) for link in network.links) == {175: 12, 400: 5, 500: 21}
    assert sum(top(supply.law) for supply in network.supplies) == 3405
    assert sum(load.demand for load in network.demands) == 2850


def test_a_pandapower_dc_line_carries_what_its_optimal_power_flow_does():
    import pandapower

    net = pandapower.create_empty_network()
    one, other = (pandapower.create_bus(net, 380) for _ in range(2))
    for bus, cost in ((one, 1), (other, 9)):
        grid = pandapower.create_ext_grid(net, bus, min_p_mw=0, max_p_mw=999)
        pandapower.create_poly_cost(net, grid, "ext_grid", cost)
    pandapower.create_load(net, other, 500)
    pandapower.create_dcline(net, one, other, 10, 0, 0, 1, 1, max_p_mw=120)
    pandapower.rundcopp(net)
    assert gpusplit.inspect(net, one, other)["max_flow"] == approx(net.res_dcline.p_from_mw[0])
    assert gpusplit.inspect(net, other, one)["max_flow"] == 0


@pytest.fixture(scope="module")
def grid():
    """PyPSA's own import of a pandapower example, and what that lacks. PyPSA's examples would be downloaded."""
    import pandas as pd
    import pypsa

    network, net = pypsa.Network(), example("case9")
    for table in ("bus", "line", "load", "gen", "ext_grid"):
        net[table]["name"] = [f"{table} {index}" for index in net[table].index]
    network.import_from_pandapower_net(net)
    network.lines["s_nom"], network.lines["s_max_pu"], network.generators["p_nom"] = 500.0, 0.7, 400.0
    network.lines["type"], network.lines["x"] = "", 1.0
    network.set_snapshots(pd.date_range("2030-01-01", periods=3, freq="h"))
    first, *_, last = network.buses.index
    network.add("Bus", ["island", "town"])
    network.add("Link", "cable", bus0=last, bus1="island", p_nom=80, p_max_pu=0.25, p_min_pu=-0.5)
    network.add("Link", "spare", bus0=first, bus1="island", p_nom=500, active=False)
    network.add("Transformer", "step", bus0="island", bus1="town", type="25 MVA 110/20 kV")
    network.add("Generator", "wind", bus="island", p_nom=100, p_max_pu=[0.9, 0.02, 0.0])
    network.add("Load", "homes", bus="town", p_set=[30.0, 40.0, 21.0])
    return network


def test_pypsas_exports_read_like_its_object(tmp_path, grid):
    grid.export_to_csv_folder(tmp_path / "grid")
    grid.export_to_excel(tmp_path / "grid.xlsx")
    for snapshot in (None, "2030-01-01 02:00"):
        network = read_network(grid, snapshot=snapshot)
        for saved in ("grid", "grid.xlsx"):
            assert_alike(read_network(tmp_path / saved, snapshot=snapshot), network)
        assert ("town", 21 if snapshot else 40) in network.demands
    ours = nx.Graph([link[:2] for link in network.links])
    assert nx.number_connected_components(ours) == 1 and set(grid.buses.index) == set(ours) - network.junctions


def test_the_load_that_pypsa_can_serve_is_our_maximum_flow(grid):
    served = grid.copy()
    served.calculate_dependent_values()
    served.generators["p_set"] = float("nan")
    for name, load in served.loads.iterrows():
        served.add("Generator", f"shed {name}", bus=load.bus, p_nom=1000, marginal_cost=1)
    served.optimize(log_to_console=False)
    shed = served.generators_t.p.filter(like="shed").sum(axis=1)
    assert shed.round(6).tolist() == [5, 18, 1]
    for snapshot, short in shed.items():
        facts = gpusplit.inspect(grid, snapshot=snapshot)
        assert facts["total_demand"] - facts["max_flow"] == approx(short)
