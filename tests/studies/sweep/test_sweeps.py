import errno
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import gpusplit
from gpusplit import InputError, read_results
from gpusplit.studies.sweep.plan import make_grid
from gpusplit.studies.sweep.store import Store
from tests.command import run, run_json
from tests.oracle import DATA, ROOT, assert_agrees, cases, needs_data

STORED = Path(__file__).with_name("format1.csv")
LINKS = "source,target,capacity\n=s,m,5\n=s,m,5\nm,-t,10\n"
QUICK = {"method": "splitting", "effort": 64, "replications": 40, "levels": 3}
GRID = {"demand": [100, 200, 300], "failure_probability": "log:1e-2:1e-1:4"}


def numbers(path):
    rows = read_results(path)
    assert len({row["hash"] for row in rows}) == len(rows), "a point is repeated"
    return {row["hash"]: (row["status"], row["unreliability"], row["std_error"], row["seed"]) for row in rows}


def sweep(out, vary=GRID, network="dodecahedron", **options):
    return gpusplit.sweep(network, vary=vary, out=out, **{"workers": 1, **QUICK, **options})


@pytest.fixture
def links(tmp_path):
    (tmp_path / "links.csv").write_text(LINKS)
    return {"network": tmp_path / "links.csv", "source": "=s", "sink": "-t", "failure_probability": 0.1, "demand": 5}


def test_lists_and_ranges():
    axes = make_grid({"demand": "5, 0.1:0.3:3", "failure-scale": "log:1e-3:1:4", "effort": "10:1000:3:log"}).axes
    assert axes == {"demand": (5, 0.1, 0.2, 0.3), "failure_scale": (0.001, 0.01, 0.1, 1), "effort": (10, 100, 1000)}


def test_rows_are_right_and_names_stay_text(tmp_path, links):
    summary = sweep(tmp_path / "out.csv", {"demand": [5, 10], "source": ["=s"], "sink": ["-t"]}, **links)
    frame = pd.read_csv(summary.path)
    assert list(frame.source) == ["'=s"] * 2 and list(frame.sink) == ["'-t"] * 2 and frame.unreliability.dtype == float
    for row, truth in zip(summary.rows(), (0.109, 0.271), strict=True):
        again = gpusplit.estimate(**links | {"demand": row["demand"]}, seed=row["seed"], **QUICK)
        assert row["source"] == "=s" and row["unreliability"] == again.unreliability
        assert_agrees(again, truth)


def test_rows_kept_from_0_2_0_may_have_missed_a_failure_mode(tmp_path, links, caplog, monkeypatch):
    (tmp_path / "out.csv").write_bytes(STORED.read_bytes().replace(b",0.1.0,", b",0.2.0,"))
    monkeypatch.setattr("gpusplit.studies.sweep.study.__version__", "0.3.0")
    summary = gpusplit.sweep(**links, vary={"demand": [5, 10], "sink": ["-t"]}, out=tmp_path / "out.csv")
    assert summary.reused == 2 and summary.older_versions == ("0.2.0",)
    assert "rows from gpusplit 0.2.0" in caplog.text and "may have missed a failure mode" in caplog.text


def test_the_stored_sample_opens_and_resumes(tmp_path, links, caplog):
    rows = read_results(STORED)
    assert [(row["demand"], row["sink"], row["status"]) for row in rows] == [
        (5, "-t", "ok"), (5, "@x", "failed"), (10, "-t", "ok"), (10, "@x", "failed"),
    ]  # fmt: skip
    assert rows[2]["unreliability"] == pytest.approx(0.271) and rows[2]["converged"] is True
    shutil.copy(STORED, tmp_path / "out.csv")
    summary = gpusplit.sweep(**links, vary={"demand": [5, 10], "sink": ["-t"]}, out=tmp_path / "out.csv")
    assert (summary.reused, summary.computed, summary.outdated_rows) == (2, 0, None)
    assert summary.rows() == [rows[0], rows[2]] and summary.older_versions == ("0.1.0",)
    assert "rows from gpusplit 0.1.0" in caplog.text and "another --out" in caplog.text
    assert not gpusplit.sweep(**links, vary={"demand": [5]}, out=tmp_path / "new.csv").older_versions


def test_a_file_cut_at_any_byte_resumes_to_the_same_numbers(tmp_path):
    grid = {"demand": [100, 200, 300]}
    whole = sweep(tmp_path / "whole.csv", grid).path.read_bytes()
    for size in [*range(0, len(whole), 53), len(whole) - 1]:
        (tmp_path / "cut.csv").write_bytes(whole[:size])
        summary = sweep(tmp_path / "cut.csv", grid)
        assert summary.reused == max(0, whole[:size].count(b"\n") - 1)
        assert numbers(tmp_path / "cut.csv") == numbers(tmp_path / "whole.csv")


def test_seeds_do_not_depend_on_order_or_workers(tmp_path):
    sweep(tmp_path / "one.csv")
    sweep(
        tmp_path / "two.csv", {"failure_probability": GRID["failure_probability"], "demand": [300, 100, 200]}, workers=2
    )
    assert numbers(tmp_path / "one.csv") == numbers(tmp_path / "two.csv")
    assert not numbers(sweep(tmp_path / "other.csv", seed=9).path).keys() & numbers(tmp_path / "one.csv").keys()


def wait_for_rows(path, count, process):
    while not path.exists() or path.read_bytes().count(b"\n") <= count:
        assert process.poll() is None
        time.sleep(0.01)


def long_sweep(out):
    words = "sweep dodecahedron --vary failure-probability=log:1e-3:1e-1:40 --method splitting --replications 40 --out"
    return [*words.split(), str(out)]


def test_after_kill_9_nothing_is_lost_or_repeated(tmp_path):
    command = [sys.executable, "-m", "gpusplit", *long_sweep(tmp_path / "killed.csv"), "--workers", "2"]
    process = subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL)
    wait_for_rows(tmp_path / "killed.csv", 5, process)
    process.kill()
    process.wait()
    finished = len(read_results(tmp_path / "killed.csv"))
    assert 5 <= run_json(*long_sweep(tmp_path / "killed.csv"), "--workers", 1)["reused"] == finished < 40
    run_json(*long_sweep(tmp_path / "unbroken.csv"), "--workers", 1)
    assert numbers(tmp_path / "killed.csv") == numbers(tmp_path / "unbroken.csv")


def test_a_full_disk_keeps_the_finished_points(tmp_path, monkeypatch):
    class Filling:
        def __init__(self, file):
            self.file = file

        def __getattr__(self, name):
            return getattr(self.file, name)

        def write(self, data):
            room = 1500 - os.fstat(self.fileno()).st_size
            if not room:
                raise OSError(errno.ENOSPC, "No space left on device")
            return self.file.write(data[:room])

    with monkeypatch.context() as patch:
        patch.setattr(Store, "_open", lambda self, real=Store._open: Filling(real(self)))
        with pytest.raises(InputError, match="No space left"):
            sweep(tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes().endswith(b"\n") and sweep(tmp_path / "out.csv").reused >= 2
    assert numbers(tmp_path / "out.csv") == numbers(sweep(tmp_path / "unbroken.csv").path)


def test_a_changed_network_gets_new_rows_and_the_old_ones_are_kept_aside(tmp_path, links):
    before = numbers(sweep(tmp_path / "out.csv", {"demand": [5, 10]}, **links).path)
    links["network"].write_text(LINKS.replace(",", ";"))
    assert sweep(tmp_path / "out.csv", {"demand": [5, 10]}, **links).reused == 2
    links["network"].write_text(LINKS.replace("10", "9"))
    summary = sweep(tmp_path / "out.csv", {"demand": [10]}, **links)
    assert [row["unreliability"] for row in summary.rows()] == [1] and numbers(summary.outdated_rows) == before


@pytest.mark.parametrize("content", [b"my,own\nnumbers,1\n", b"notes", b"\xff\xfe\x00", STORED.read_bytes()])
def test_a_file_that_is_not_this_sweeps_is_left_untouched(tmp_path, content):
    (tmp_path / "out.csv").write_bytes(content)
    with pytest.raises(InputError, match="out.csv"):
        sweep(tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == content


def test_a_second_writer_is_refused(tmp_path):
    first = Store(tmp_path / "out.csv", list(GRID))
    before = (tmp_path / "out.csv").read_bytes()
    with pytest.raises(InputError, match="another sweep"):
        sweep(tmp_path / "out.csv")
    first.close()
    assert (tmp_path / "out.csv").read_bytes() == before


def test_a_failing_point_is_recorded_and_tried_again(tmp_path):
    words = ["sweep", "dodecahedron", "--vary", "sink=nowhere,15,7", "--out", tmp_path / "out.csv", "--workers", 1]
    for _ in range(2):
        status, _, errors = run(*words)
        rows = {row["sink"]: row for row in read_results(tmp_path / "out.csv")}
        assert status == 1 and "unknown node" in errors and len(numbers(tmp_path / "out.csv")) == 3
        assert "nowhere" in rows["nowhere"]["error"] and rows["15"]["status"] == rows["7"]["status"] == "ok"


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"failure_probability": [0.1, 0.2]}, {"network": ROOT / "tests/io/samples/links.csv"}, "no effect"),
        ({"capacity": [1, 2]}, {}, "no effect"),
        ({"decompositions": [1, 2]}, {}, "no effect"),
        ({"demand": [1, 2]}, {"all_terminal": True}, "--demand goes with"),
        ({"demant": [1]}, {}, "nearest: 'demand'"),
        ({"demand": "1:2"}, {}, "not a range"),
        ({"method": "splitting,guess"}, {}, "unknown method"),
        ({}, {}, "nothing is varied"),
    ],
)
def test_a_bad_plan_writes_nothing(tmp_path, vary, options, message):
    with pytest.raises(InputError, match=message):
        sweep(tmp_path / "out.csv", vary, **options)
    assert not (tmp_path / "out.csv").exists()


def test_a_toml_plan_over_files_and_methods(tmp_path, links):
    (tmp_path / "twin.csv").write_text(LINKS)
    plan = 'source = "=s"\nsink = "-t"\ndemand = 5\nfailure-probability = 0.1\nworkers = 1\n[vary]\n'
    (tmp_path / "plan.toml").write_text(plan + 'network = ["links.csv", "twin.csv"]\nmethod = ["bounds", "crude"]\n')
    for computed in (4, 0):
        assert run_json("sweep", tmp_path / "plan.toml", "--out", tmp_path / "out.csv")["computed"] == computed
    assert [row["asked_method"] for row in read_results(tmp_path / "out.csv")] == ["bounds", "crude"] * 2


def test_dask_survives_the_death_of_a_worker_and_needs_no_shared_disk(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, elsewhere = f"tcp://127.0.0.1:{port}", tmp_path / "elsewhere"
    elsewhere.mkdir()
    shutil.copy(ROOT / "tests/reference/networks/dodecahedron-binary-1e-1.csv", tmp_path / "net.csv")
    words = [
        "sweep",
        "net.csv",
        "--source",
        "0",
        "--sink",
        "15",
        "--vary",
        "failure-scale=log:1e-3:1:60",
        "--method",
        "splitting",
        "--replications",
        "40",
    ]

    def start(*arguments, folder=elsewhere):
        environment = {**os.environ, "PYTHONPATH": str(ROOT)}
        return subprocess.Popen(
            [sys.executable, "-m", *arguments], cwd=folder, env=environment, stderr=subprocess.DEVNULL
        )

    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    cluster = [start("dask", "scheduler", "--port", str(port), *local)]
    cluster += [start("dask", "worker", address, "--nthreads", "1", "--no-nanny", *local) for _ in range(2)]
    cluster.append(client := start("gpusplit", *words, "--scheduler", address, "--out", "dask.csv", folder=tmp_path))
    try:
        wait_for_rows(tmp_path / "dask.csv", 10, client)
        cluster[1].kill()
        assert len(read_results(tmp_path / "dask.csv")) < 60 and client.wait(timeout=300) == 0
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    run_json("sweep", tmp_path / "net.csv", *words[2:], "--out", tmp_path / "local.csv", "--workers", 1)
    assert numbers(tmp_path / "dask.csv") == numbers(tmp_path / "local.csv")


@needs_data
def test_on_the_rts_grid(tmp_path):
    case = cases(DATA)["rts-transfer"]
    run_json(
        "sweep", case["path"], *case["args"], "--vary", "demand=600,800", "--out", tmp_path / "rts.csv", "--workers", 1
    )
    row = read_results(tmp_path / "rts.csv")[1]
    assert row["ci_low"] <= case["unreliability"] <= row["ci_high"]
    assert run("plot", tmp_path / "rts.csv")[0] == 0 and (tmp_path / "rts.png").stat().st_size
