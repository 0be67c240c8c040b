import re
import shlex
import subprocess

import pytest
from matplotlib import image
from matplotlib.figure import Figure

import gpusplit
from tests.backends.tools import needs_program
from tests.command import run, run_json
from tests.oracle import DATA, cases, needs_data

pytestmark = pytest.mark.xdist_group("explain")
HOSTILE = "<script>document.title='ran'</script>"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    vary = {"demand": [100, 200], "failure_probability": "log:1e-5:1e-2:4"}
    return gpusplit.sweep("dodecahedron", vary=vary, out=tmp_path_factory.mktemp("plot") / "r.csv", workers=1).path


def test_a_plot_has_a_curve_and_a_band_for_each_other_value(results):
    axes = gpusplit.plot(results, axes=Figure().subplots())
    assert (axes.get_xscale(), axes.get_yscale(), len(axes.collections)) == ("log", "log", 2)
    assert axes.lines[0].get_ydata() == pytest.approx([2e-15, 2e-12, 2e-9, 2.06e-6], rel=0.02, abs=0)


@pytest.mark.parametrize(("suffix", "start"), [(".png", b"\x89PNG"), (".svg", b"<?xml"), (".pdf", b"%PDF")])
def test_plot_files(results, tmp_path, suffix, start):
    assert run_json("plot", results, "--x", "demand", "--out", tmp_path / f"p{suffix}")["x"] == "demand"
    assert (tmp_path / f"p{suffix}").read_bytes().startswith(start)


def test_names_in_a_plot_are_not_formulas(tmp_path):
    rows = [{"source": "s", "target": name, "capacity": 1, "q": 0.1} for name in ("$\\bad{$", "_b")]
    gpusplit.sweep(
        rows, "s", vary={"sink": ["$\\bad{$", "_b"], "failure_scale": [1, 2]}, out=tmp_path / "r.csv", workers=1
    )
    assert len(gpusplit.plot(tmp_path / "r.csv", tmp_path / "p.png").get_legend().get_texts()) == 2
    assert len(gpusplit.plot(tmp_path / "r.csv", tmp_path / "p.png", x="sink").get_xticks()) == 2


def in_browser(page):
    """The document after any script has run, and a screenshot."""
    shot = page.with_suffix(".png")
    command = ["chromium", "--headless", "--no-sandbox", "--disable-background-networking", "--window-size=1000,1500"]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={page.parent / 'profile'}"]
    done = subprocess.run(
        [*command, "--dump-dom", f"--screenshot={shot}", page.as_uri()], capture_output=True, timeout=120
    )
    return done.stdout.decode(), image.imread(shot)


@pytest.fixture
def hostile_page(tmp_path):
    table = f'name,source,target,capacity,q\n<img src=x>,"{HOSTILE}",m,5,0.001\nb,m,t & u,9,0.0001\n'
    (tmp_path / "links.csv").write_text(table)
    ask = ["--source", HOSTILE, "--sink", "t & u", "--demand", 4, "--no-guide"]
    return run_json("report", tmp_path / "links.csv", *ask, "--out", tmp_path / "page.html"), tmp_path / "page.html"


def test_the_page_is_self_contained_escaped_and_reproducible(hostile_page):
    made, path = hostile_page
    page = path.read_text(encoding="utf-8")
    assert "<script" not in page and "<img" not in page and not re.search(r"https?:|href=|url\(", page)
    assert "578 minutes a year" in page and page.count("<svg") == 2
    again = run_json(*shlex.split(made["command"])[1:])
    assert (again["ci"], again["cuts"], again["curve"]) == (made["ci"], made["cuts"], made["curve"])


@needs_program("chromium")
def test_a_browser_shows_hostile_names_as_text(hostile_page):
    document, _ = in_browser(hostile_page[1])
    assert "<title>Reliability of links.csv</title>" in document and "&lt;script&gt;document.title" in document


@needs_data
@needs_program("chromium")
@pytest.mark.parametrize("name", ["rts-transfer", "geant2012-graphml"])
def test_a_browser_draws_the_critical_links_of_real_networks(tmp_path, name):
    case = cases(DATA)[name]
    assert (
        run("report", case["path"], *case["args"], "--seed", 1, "--rel-error", 0.05, "--out", tmp_path / "r.html")[0]
        == 0
    )
    document, pixels = in_browser(tmp_path / "r.html")
    red = (pixels[..., 0] > 0.75) & (pixels[..., 1] < 0.3)
    assert "minutes a year" in document and 'class="critical"' in document and red[:900].sum() > 200


def test_a_report_does_not_overwrite_other_files(tmp_path):
    assert run("report", "dodecahedron", "--out", tmp_path / "links.csv")[0] == 2
