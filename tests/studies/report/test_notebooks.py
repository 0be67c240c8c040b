"""Frames, displays, and plots of what is in memory."""

import networkx as nx
import pandas as pd
import pytest
from matplotlib.figure import Figure

import gpusplit
from gpusplit.model.display import time_a_year
from gpusplit.studies.report import layout
from tests.oracle import network_of

pytestmark = pytest.mark.xdist_group("explain")
NAME = "<i>$x$"
LINKS = [{"source": NAME, "target": "t", "capacity": 5, "q": 0.01}] * 2


def ring(size):
    graph = nx.cycle_graph(size)
    nx.set_edge_attributes(graph, 0.01, "failure_probability")
    return graph


@pytest.mark.parametrize(
    ("make", "shows_the_name"),
    [
        (lambda: gpusplit.estimate(LINKS, NAME, "t", 5), False),
        (lambda: gpusplit.estimate(LINKS, all_pairs=True), True),
        (lambda: gpusplit.explain(LINKS, NAME, "t", 5), True),
        (lambda: gpusplit.firm(LINKS, NAME, "t", target=0.01), False),
        (lambda: gpusplit.report(LINKS, NAME, "t", 5), False),
    ],
)
def test_every_result_has_a_flat_frame_and_a_display(make, shows_the_name):
    result = make()
    frame, html = result.to_frame(), result._repr_html_()
    assert len(frame) and all(pd.api.types.is_scalar(cell) for cell in frame.to_numpy().ravel())
    assert "<i>" not in html and ("&lt;i&gt;" in html or not shows_the_name)


def test_a_sweep_over_graphs_in_memory_resumes_and_is_plotted_from_any_form(tmp_path):
    vary = {"network": {"small": ring(4), "large": ring(8)}, "failure_scale": [0.1, 1]}
    summary = gpusplit.sweep(None, 0, 2, vary=vary, out=tmp_path / "r.csv", workers=1)
    frame = summary.to_frame()
    assert list(frame["network"]) == ["small", "small", "large", "large"] and "4 computed" in summary._repr_html_()
    assert frame["unreliability"][3] == pytest.approx((1 - 0.99**2) * (1 - 0.99**6), rel=0.01)
    for form in (summary, summary.rows(), frame, frame.set_index("network"), pd.read_csv(summary.path)):
        axes = gpusplit.plot(form, axes=Figure().subplots())
        assert (axes.get_xlabel(), len(axes.get_legend().get_texts())) == ("failure scale", 2)
    assert gpusplit.sweep(None, 0, 2, vary=vary, out=summary.path, workers=1).reused == 4
    listed = gpusplit.sweep(None, 0, 2, vary={"network": [ring(4), ring(5)]}, out=tmp_path / "l.csv", workers=1)
    assert [row["network"] for row in listed.rows()] == ["network 1", "network 2"]
    with pytest.raises(gpusplit.InputError, match="plot takes"):
        gpusplit.plot([1, 2])


def test_a_sweep_skips_its_diagonal_and_many_pairs_are_a_heat_map(tmp_path):
    summary = gpusplit.sweep(ring(12), vary={"source": range(12), "sink": range(12)}, out=tmp_path / "r.csv", workers=1)
    assert (summary.points, summary.computed, summary.skipped, summary.failed) == (144, 132, 12, 0)
    for results in (summary, gpusplit.estimate(ring(12), all_pairs=True)):
        axes = gpusplit.plot(results, tmp_path / "map.png")
        assert len(axes.images) == 1 and axes.get_legend() is None and axes.get_position().width > 0.5
        assert axes.images[0].get_array().count() == 132


def test_the_scale_can_be_swept(tmp_path):
    summary = gpusplit.sweep(LINKS, NAME, "t", 5, vary={"demand_scale": "1,2"}, out=tmp_path / "r.csv", workers=1)
    assert [row["unreliability"] for row in summary.rows()] == pytest.approx([1e-4, 0.0199])


def test_the_page_has_a_heat_map_of_pairs_and_close_ups_of_a_large_network():
    assert gpusplit.report(ring(6), all_pairs=True, seed=1).html.count("<rect") >= 30
    graph = nx.grid_2d_graph(20, 20)
    graph.add_edge((10, 10), "spur")
    page = gpusplit.report(graph, all_terminal=True, failure_probability=1e-5, seed=1).html
    assert page.count("<figure>") == 1 and "Near (10, 10) and spur" in page and page.count("<circle") < 40


def test_linked_nodes_are_drawn_near_each_other():
    network = network_of([(one, other, gpusplit.Law.fixed(1)) for one, other in nx.grid_2d_graph(30, 30).edges])
    graph = layout.adjacency(network)
    points = layout.spread_out(graph)
    lengths = ((points[graph.nonzero()[0]] - points[graph.nonzero()[1]]) ** 2).sum(axis=1) ** 0.5
    assert lengths.max() < 3 * lengths.min() and points.std(axis=0).min() > 5 * lengths.mean()


def test_time_is_told_in_natural_units():
    said = [time_a_year(minutes / 525_600) for minutes in (38_000, 1200, 891, 0.5, 0)]
    assert said == ["26.4 days", "20 hours", "891 minutes", "30 seconds", "no time"]
