"""Sweeps of adequacy, of each pair and over side tables; refining; and the stored formats."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gpusplit
from gpusplit import InputError, read_results
from gpusplit.core.problem import blocks
from gpusplit.studies.sweep import study
from tests.command import run, run_json
from tests.oracle import ROOT, brute_force, network_of
from tests.studies.sweep.test_sweeps import LINKS, wait_for_rows

HERE, EXAMPLES = Path(__file__).parent, ROOT / "examples"
SYSTEM = {"supplies": EXAMPLES / "plants.csv", "demands": EXAMPLES / "loads.csv"}
RISKS = "name,probability,source,target\nduct,0.01,m,-t\n"
ENDS = {"source": "=s", "sink": "-t"}
# How release 0.2.0 was asked for format1-0.2.0.csv. format2.csv is from the same command.
STORED = {
    **ENDS, "risk_groups": "risks.csv", "method": "crude", "rel_error": 0.02, "time_limit": 30,
    "vary": {"demand": [5, 10], "failure_probability": [0.1, 0.2]},
}  # fmt: skip


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("links.csv").write_text(LINKS)
    Path("risks.csv").write_text(RISKS)


def sweep(network="links.csv", **options):
    return gpusplit.sweep(network, **{"out": "out.csv", "workers": 1, "threads": 1, **options})


def without_times(path):
    return sorted(({**row, "seconds": 0} for row in read_results(path)), key=lambda row: row["hash"])


@pytest.mark.parametrize(("name", "version"), [("format1-0.2.0.csv", 1), ("format2.csv", 2)])
def test_a_stored_file_opens_plots_and_resumes_in_its_own_format(name, version):
    stored = (HERE / name).read_bytes()
    Path("out.csv").write_bytes(stored)
    assert len(gpusplit.plot("out.csv", "out.png").get_legend().get_texts()) == 2
    summary = sweep(**STORED)
    assert (summary.reused, summary.computed) == (4, 0) and Path("out.csv").read_bytes() == stored
    summary = sweep(**STORED | {"vary": {"demand": [5, 10, 7], "failure_probability": [0.1, 0.2]}})
    assert (summary.reused, summary.computed) == (4, 2) and Path("out.csv").read_bytes().startswith(stored)
    assert {row["format_version"] for row in summary.rows()} == {version} and not list(Path().glob("*.old*"))


@pytest.mark.parametrize("name", ["format1-0.2.0.csv", "format2.csv"])
def test_a_tighter_goal_computes_only_the_rows_that_miss_it(name):
    shutil.copy(HERE / name, "out.csv")
    before = read_results("out.csv")
    fine = [row for row in before if row["rel_error"] <= 0.008]
    summary = sweep(**STORED | {"rel_error": 0.008, "time_limit": 45})
    assert 0 < len(fine) == summary.reused < 4 and summary.refined == summary.computed == 4 - len(fine)
    assert summary.rows()[: len(fine)] == fine and all(row["rel_error"] <= 0.008 for row in summary.rows())
    assert read_results(summary.coarser_rows) == [row for row in before if row not in fine]
    assert not summary.outdated_rows and sweep(**STORED | {"rel_error": 0.008, "time_limit": 45}).reused == 4


def test_more_time_goes_only_to_unconverged_points_and_they_are_counted():
    ask = {**ENDS, "demand": 5, "method": "crude", "rel_error": 0.1, "vary": {"failure_probability": [0, 0.2]}}
    first = sweep(**ask, time_limit=1e-9)
    for row in first.rows():  # the exact point too may run out of so little time
        assert row["allowed_seconds"] == 1e-9
    again = sweep(**ask, time_limit=1e-9)
    assert again.reused == 2 and again.unconverged == first.unconverged > 0
    assert f"2 already there, 0 failed, {first.unconverged} not converged" in again.summary()[0][1]
    longer = sweep(**ask, time_limit=50)
    assert (longer.computed, longer.unconverged) == (first.unconverged, 0)
    assert sweep(**ask, time_limit=70).reused == 2


def test_refining_some_points_leaves_the_others_in_the_file():
    shutil.copy(HERE / "format2.csv", "out.csv")
    summary = sweep(**STORED | {"rel_error": 0.004, "vary": {"demand": [10], "failure_probability": [0.2]}})
    assert summary.computed == 1 and len(summary.rows()) == 4


def test_side_tables_vary_and_each_counts_by_its_content():
    Path("worse.csv").write_text(RISKS.replace("0.01", "0.3"))
    ask = {**ENDS, "demand": 5, "failure_probability": 0.1, "vary": {"risk-groups": "none,risks.csv,worse.csv"}}
    figures = [row["unreliability"] for row in sweep(**ask).rows()]
    assert figures == pytest.approx([1 - 0.891 * (1 - risk) for risk in (0, 0.01, 0.3)])
    Path("worse.csv").write_text(RISKS.replace("0.01", "0.4"))
    summary = sweep(**ask)
    assert (summary.reused, summary.computed) == (2, 1) and summary.rows()[2]["risk_groups"] == "worse.csv"


@pytest.mark.parametrize("varied", ["demand", "demand_scale"])
def test_points_that_share_their_set_up_equal_runs_of_their_own(varied):
    ask = {**ENDS, "demand": 1, "method": "crude", "rel_error": 0.05}
    for row in sweep(**ask, vary={"failure_probability": [0.1, 0.2], varied: [5, 10, 0, 11]}).rows():
        point = {name: row[name] for name in ("failure_probability", varied, "seed")}
        assert gpusplit.estimate("links.csv", **ask | point).unreliability == row["unreliability"]


def test_adequacy_rows_equal_runs_of_their_own_and_follow_the_profiles_content():
    Path("hours.csv").write_text("load\n200\n260\n300\n")
    ask = {**SYSTEM, "demand_profile": "hours.csv", "rel_error": 0.1}
    vary = {"demand_scale": [1, 1.2], "failure_scale": [1, 2]}
    summary = sweep(EXAMPLES / "lines.csv", **ask, vary=vary)
    for row in summary.rows():
        alone = gpusplit.adequacy(EXAMPLES / "lines.csv", **ask, **{name: row[name] for name in (*vary, "seed")})
        assert (row["lole"], row["eens_std_error"], row["lole_ci_high"]) == (
            alone.lole.value, alone.eens.std_error, alone.lole.ci[1],
        )  # fmt: skip
    assert summary.computed == 4 and gpusplit.plot(summary).get_ylabel().startswith("LOLE")
    assert gpusplit.plot(summary, y="eens").get_ylabel().startswith("EENS")
    Path("hours.csv").rename("moved.csv")
    ask["demand_profile"] = "moved.csv"
    assert sweep(EXAMPLES / "lines.csv", **ask, vary={"failure_scale": [2], "demand_scale": [1.2, 1]}).reused == 2
    Path("moved.csv").write_text("load\n200\n260\n301\n")
    assert sweep(EXAMPLES / "lines.csv", **ask, vary=vary).computed == 4
    with pytest.raises(InputError, match="another kind of study"):
        sweep(EXAMPLES / "lines.csv", **SYSTEM, vary=vary)
    with pytest.raises(InputError, match="no effect"):
        sweep(EXAMPLES / "lines.csv", **ask, vary={"capacity": [1, 2]}, out="other.csv")


def test_profiles_vary_and_one_that_changes_during_the_sweep_gives_no_row():
    Path("high.csv").write_text("load\n300\n300\n")
    ask = {**SYSTEM, "rel_error": 0.1, "vary": {"demand_profile": {"low": [100, 100], "high": "high.csv"}}}
    low, high = sweep(EXAMPLES / "lines.csv", **ask).rows()
    assert low["demand_profile"] == "low" and low["eens"] < high["eens"]
    changing = sweep(
        EXAMPLES / "lines.csv", **ask, out="other.csv", progress=lambda *_: Path("high.csv").write_text("load\n1\n")
    )
    assert changing.failed == 2 and "has changed" in changing.first_error


def test_an_adequacy_sweep_that_is_killed_and_resumed_equals_an_unbroken_one():
    words = ["sweep", EXAMPLES / "lines.csv", "--supplies", SYSTEM["supplies"], "--demands", SYSTEM["demands"]]
    words += ["--demand-profile", EXAMPLES / "hours.csv", "--vary", "demand-scale=0.9:1.2:12", "--rel-error", 0.05]
    run_json(*words, "--out", "unbroken.csv", "--workers", 1)
    command = [sys.executable, "-m", "gpusplit", *words, "--out", Path("killed.csv").resolve(), "--workers", 2]
    process = subprocess.Popen(list(map(str, command)), cwd=ROOT, stderr=subprocess.DEVNULL)
    wait_for_rows(Path("killed.csv"), 1, process)
    process.kill()
    process.wait()
    assert 1 <= run_json(*words, "--out", "killed.csv", "--workers", 1)["reused"] < 12
    assert without_times("killed.csv") == without_times("unbroken.csv")


def test_a_row_for_each_point_and_pair_survives_a_cut_in_either_file():
    words = ["sweep", "links.csv", "--all-pairs", "--failure-probability", 0.1, "--vary", "demand=5,10"]
    words += ["--out", "out.csv", "--pairs-out", "pairs.csv", "--workers", 1]
    assert run_json(*words)["computed"] == 2
    rows, whole = read_results("pairs.csv"), {name: Path(name).read_bytes() for name in ("out.csv", "pairs.csv")}
    assert len(rows) == 6 and [row["pair_count"] for row in read_results("out.csv")] == [3, 3]
    for row in rows:
        truth = brute_force("links.csv", row["source"], row["sink"], row["demand"], failure_probability=0.1)
        assert row["unreliability"] == pytest.approx(truth) and row["pair_demand"] == row["demand"]
    assert len(gpusplit.plot("pairs.csv").get_legend().get_texts()) == 3
    for cut in whole:
        for name, content in whole.items():
            Path(name).write_bytes(content[:-10] if name == cut else content)
        assert run_json(*words)["computed"] == 1 and read_results("pairs.csv") == rows


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--source", "m", "--sink", "=s", "--pairs-out", "pairs.csv"], "goes with --all-pairs"),
        (["--all-pairs", "--pairs-out", "out.csv"], "two different files"),
        (["--all-pairs", "--pairs-out", "links.csv"], "one of the inputs"),
        (["--all-pairs", "--vary", "risk-groups=risks.csv,absent.csv"], "no such file"),
    ],
)
def test_bad_requests_write_nothing(words, message):
    status, _, errors = run("sweep", "links.csv", "--vary", "failure-probability=0.1,0.2", "--out", "out.csv", *words)
    assert status == 2 and message in errors and sorted(map(str, Path().iterdir())) == ["links.csv", "risks.csv"]


def test_a_long_sweep_forecasts_its_time(monkeypatch, caplog):
    clock, forecast = iter(range(0, 10**6, 15)), study._Forecast(103)
    monkeypatch.setattr(study, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    with caplog.at_level("INFO", "gpusplit"):
        for _ in range(5):
            forecast.count_one()
    assert caplog.messages == ["at this pace, the 100 points that are left will take about 25 min"]


def rows_for_plot(**axes):
    (first, values), (second, others) = axes.items()
    figures = {"unreliability": 0.01, "ci_low": 0.009, "ci_high": 0.011, "seconds": 2.0}
    return [{first: one, second: other, **figures, "converged": one != values[0]} for one in values for other in others]


def test_coincident_curves_all_show():
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.colors import to_rgb

    axes = gpusplit.plot(
        rows_for_plot(failure_scale=[1.0, 2.0, 3.0], demand=[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]), x="failure-scale"
    )
    colours = [to_rgb(line.get_color()) for line in axes.get_legend().get_lines()]
    axes.get_legend().remove()
    canvas = FigureCanvasAgg(axes.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[..., :3] / 255
    assert len(colours) == 6 and all((np.abs(pixels - colour).max(axis=2) < 0.03).sum() >= 5 for colour in colours)
    assert "not converged (6 of 18" in axes.get_title("right")


def test_names_are_not_joined_and_time_can_be_plotted():
    rows = rows_for_plot(network=["ring", "star"], demand=[1.0, 2.0])
    axes = gpusplit.plot(rows, x="network", y="seconds")
    assert {line.get_linestyle() for line in axes.lines} == {"None"} and list(axes.lines[0].get_ydata()) == [2, 2]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["ring", "star"] and axes.get_ylabel() == "seconds"
    with pytest.raises(InputError, match="choose from unreliability, seconds"):
        gpusplit.plot(rows, y="lole")


def test_blocks_that_are_remembered_are_those_of_a_fresh_search(monkeypatch):
    """A bridge between two nodes is a block. Where its middle is a terminal, it is none."""
    ends = [("s", "a"), ("a", "b"), ("a", "c"), ("b", "c"), ("b", "d"), ("c", "d"), ("d", "t"), ("s", "t")]
    network = network_of([(*pair, gpusplit.Law.up_down(5, 0.1)) for pair in ends])
    searches = []
    monkeypatch.setattr(blocks, "_remembered", {})
    monkeypatch.setattr(
        blocks, "_search_for_blocks", lambda *given, real=blocks._search_for_blocks: searches.append(1) or real(*given)
    )
    ask = {"source": "s", "demand": 5, "rel_error": 1e-9}
    sweep(network, **ask, vary={"sink": ["t", "b"], "failure_scale": [1]})
    first = len(searches)
    for row in sweep(network, **ask, vary={"sink": ["t", "b"], "failure_scale": [1, 2, 3]}).rows():
        truth = brute_force(network, "s", row["sink"], 5, failure_scale=row["failure_scale"])
        assert row["unreliability"] == pytest.approx(truth)
    assert len(searches) == first > 0
