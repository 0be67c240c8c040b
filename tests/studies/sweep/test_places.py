"""Sweeps on machines with GPUs, on odd file systems and on an empty cluster."""

import builtins
import errno
import os
import re
import shlex
import subprocess
import sys
import threading

import pytest

from gpusplit.backends.placement import SHARERS
from gpusplit.model.settings import Settings
from gpusplit.studies.sweep import dask_pool, local_pool, seating, store
from gpusplit.studies.sweep.plan import make_grid
from gpusplit.studies.sweep.seating import VISIBLE, seat_workers
from gpusplit.studies.sweep.tasks import Points
from tests.oracle import ROOT
from tests.studies.sweep.test_sweeps import numbers, sweep

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it looks at /proc, or at flock")


@pytest.fixture
def two_gpus(monkeypatch):
    monkeypatch.setattr(seating, "available_cores", lambda: 16)
    monkeypatch.setattr(seating, "count_devices", lambda: 2)
    monkeypatch.setattr(seating, "installed", lambda name: name == "cupy")
    monkeypatch.setattr(seating, "admits_one_process", lambda index: False)
    monkeypatch.delenv(VISIBLE, raising=False)


def test_a_sweep_uses_all_cores_and_all_gpus(two_gpus, monkeypatch):
    seats = seat_workers(Settings(), ["auto"], 100, None)
    assert [seat[VISIBLE] for seat in seats] == ["0", "1", "0", "1"] + ["-1"] * 12
    assert [seat.get(SHARERS) for seat in seats[:5]] == ["2"] * 4 + [None]
    monkeypatch.setenv(VISIBLE, "GPU-a,GPU-b")
    named = seat_workers(Settings(backend="cupy"), ["auto"], 100, 3)
    assert [(seat[VISIBLE], seat[SHARERS]) for seat in named] == [("GPU-a", "2"), ("GPU-b", "1"), ("GPU-a", "2")]
    monkeypatch.setattr(seating, "available_cores", lambda: 1)
    assert len(seat_workers(Settings(), ["auto"], 100, None)) == 2


def test_a_gpu_in_exclusive_process_mode_gets_one_worker(two_gpus, monkeypatch):
    monkeypatch.setattr(seating, "admits_one_process", lambda index: index == 0)
    for asked, second in ((None, 4), (6, 5)):
        seats = seat_workers(Settings(backend="cupy"), ["auto"], 100, asked)
        assert [seat[VISIBLE] for seat in seats] == ["0"] + ["1"] * second
    assert [seat[VISIBLE] for seat in seat_workers(Settings(), ["auto"], 100, 5)] == ["0", "1", "1", "-1", "-1"]


@pytest.mark.parametrize(("backend", "method"), [("auto", "bounds"), ("cupy", "turnip"), ("cpu", "auto")])
def test_a_gpu_that_cannot_be_used_costs_no_workers(two_gpus, monkeypatch, backend, method):
    assert seat_workers(Settings(backend=backend), [method], 100, None) == [{}] * 16
    monkeypatch.setattr(seating, "installed", lambda name: False)
    assert seat_workers(Settings(), ["auto"], 100, None) == [{}] * 16


@on_linux
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_is_named_and_used(tmp_path, monkeypatch, caplog, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    assert sweep(tmp_path / "out.csv", {"demand": [100, 200]}).computed == 2
    assert caplog.text.count("without locks") == 1 and "another sweep;" not in caplog.text


def test_a_locked_file_is_used_through_one_descriptor_and_replaced_only_when_closed(tmp_path, monkeypatch):
    """As SMB demands."""
    out, vary, files = tmp_path / "out.csv", {"demand": [100, 200]}, []
    sweep(out, vary)

    def in_use():
        return any(not file.closed for file in files)

    def strict_open(path, *arguments, **keywords):
        if path == out and in_use():
            raise PermissionError(errno.EACCES, "locked")
        file = builtins.open(path, *arguments, **keywords)  # noqa: SIM115
        files.extend([file] * (path == out))
        return file

    def strict_replace(spare, target, replace=os.replace):
        if target == out and in_use():
            raise OSError(errno.EBUSY, "in use")
        replace(spare, target)

    monkeypatch.setattr(store, "open", strict_open, raising=False)
    monkeypatch.setattr(os, "replace", strict_replace)
    assert sweep(out, {"demand": [100, 200, 300]}).reused == 2
    again = sweep(out, vary, effort=32)
    assert again.computed == 2 and len(numbers(again.outdated_rows)) == 3 and len(numbers(out)) == 2


@on_linux
def test_no_thread_of_a_worker_waits_on_standard_input():
    worker = local_pool.WorkerProcess({})
    try:
        assert worker.compute(next(iter(Points("lattice4", {}, make_grid({"demand": [10]}), {"seed": 0})))).figures
        assert os.readlink(f"/proc/{worker._process.pid}/fd/0") == os.devnull
    finally:
        worker.end()


def test_an_empty_cluster_is_reported_and_the_documented_workers_have_one_thread_each(tmp_path, monkeypatch, caplog):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(dask_pool, "IDLE_SECONDS", 0.2)
    manual = (ROOT / "docs" / "sweeps.md").read_text(encoding="utf-8")
    flags = shlex.split(re.search(r"\$ dask worker \S+ (.*?)\s*# on each CPU machine", manual)[1])
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, **local) as cluster, distributed.Client(cluster) as client:
        options = {"scheduler": cluster.scheduler_address}
        waiting = threading.Thread(target=sweep, args=(tmp_path / "out.csv", {"demand": [100]}), kwargs=options)
        waiting.start()
        while "has no workers" not in caplog.text and waiting.is_alive():
            waiting.join(0.1)
        assert "has no workers" in caplog.text
        # With six cores, Dask's `auto` gives three workers of two threads. These only say what they were given.
        code = """if True:
            import sys, distributed.cli.dask_worker as command
            command.CPU_COUNT, command.nprocesses_nthreads = 6, lambda: (3, 2)
            command.Nanny = lambda *_, **options: print(options["nthreads"])
            command.main(sys.argv[1:])
        """
        started = subprocess.run([sys.executable, "-c", code, options["scheduler"], *flags], capture_output=True)
        assert started.stdout.split() == [b"1"] * 6
        cluster.scale(1)
        waiting.join()
        assert len(numbers(tmp_path / "out.csv")) == 1 and client.nthreads()
