"""Workers whose GPU fails, that die, or that have another version. The GPU is a mock."""

import os
import pkgutil
import threading
from dataclasses import replace

import pytest

import gpusplit
from gpusplit import BackendError
from gpusplit.backends.cuda import selection
from gpusplit.studies.estimate import ESTIMATE
from gpusplit.studies.sweep import computing, dask_pool
from gpusplit.studies.sweep.executors import run_on
from gpusplit.studies.sweep.local_pool import LocalPool, ThisProcess
from gpusplit.studies.sweep.plan import make_grid
from gpusplit.studies.sweep.tasks import Points

POISON = 13.0
started, stopped = threading.Event(), threading.Event()


def mock_gpu_run(question, run):
    """On a worker whose environment says so, the GPU does not open; or fails during the point after the first."""
    mode = os.environ.get("MOCK_GPU")

    def refuse(_):
        raise BackendError("back end cupy cannot run: mock")

    if mode == "absent" or selection.faulted():
        computing.open_named_device = refuse
        refuse(None)
    result = ESTIMATE.run(question, run)
    if mode == "fails":
        selection._faults.append("mock")
    return result


def deadly_run(question, run):
    if question.total_demand == POISON:
        os._exit(1)
    return ESTIMATE.run(question, run)


def endless_run(question, run):
    started.set()
    if run.stop.wait(60):
        stopped.set()


def tasks_of(run, demands=(1, 2, 3, 4)):
    points = Points("lattice4", {}, make_grid({"demand": demands}), {"seed": 0, "threads": 1, "rel_error": 0.3})
    return (task._replace(job=task.job._replace(study=replace(ESTIMATE, run=run))) for task in points)


def failures(finished):
    outcomes = [(task.point["demand"], outcome) for task, outcome in finished]
    assert len(outcomes) == len(dict(outcomes))
    return len(outcomes), [demand for demand, outcome in outcomes if not outcome.figures]


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    """Workers find this module, and what it does to this process is undone."""
    monkeypatch.syspath_prepend(os.path.dirname(gpusplit.__path__[0]))
    monkeypatch.setattr(selection, "_faults", [])
    monkeypatch.setattr(computing, "open_named_device", computing.open_named_device)


def test_a_local_worker_whose_gpu_does_not_open_is_retired(caplog):
    assert failures(run_on(LocalPool([{"MOCK_GPU": "absent"}, {}]), tasks_of(mock_gpu_run))) == (4, [])
    assert caplog.text.count("gets no more points") == 1
    with pytest.raises(BackendError, match="no worker is left.*mock"):
        next(run_on(LocalPool([{"MOCK_GPU": "absent"}]), tasks_of(mock_gpu_run)))


def test_after_this_processes_gpu_fails_a_worker_takes_over(monkeypatch):
    monkeypatch.setenv("MOCK_GPU", "fails")
    assert failures(run_on(ThisProcess({"MOCK_GPU": ""}), tasks_of(mock_gpu_run))) == (4, [])


def test_only_the_point_that_kills_local_workers_fails():
    assert failures(run_on(LocalPool([{}]), tasks_of(deadly_run, (1, POISON, 2)))) == (3, [POISON])


def cluster(workers, processes):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    return distributed.LocalCluster(n_workers=workers, threads_per_worker=1, processes=processes, **local)


def test_on_dask_only_the_guilty_point_fails_and_unfit_workers_get_none(caplog):
    with cluster(2, processes=True) as place, place.get_client() as client:

        def finished(*arguments):
            return run_on(dask_pool.DaskPool(place.scheduler_address), tasks_of(*arguments))

        one, other = client.nthreads()
        client.run(lambda: os.environ.update(MOCK_GPU="absent"), workers=[one])
        assert failures(finished(mock_gpu_run)) == (4, []) and caplog.text.count("gets no more points") == 1
        client.run(lambda: setattr(pkgutil.resolve_name("gpusplit"), "__version__", "0.0.1"), workers=[other])
        with pytest.raises(BackendError, match="no worker is left"):
            next(finished(mock_gpu_run))
        assert f"worker {other} gets no points: it has gpusplit 0.0.1" in caplog.text
        assert failures(finished(deadly_run, (1, POISON, 2, 3, 4, 5))) == (6, [POISON])


def test_ctrl_c_stops_the_points_on_dask(monkeypatch):
    def interrupt(_):
        assert started.wait(60)
        raise KeyboardInterrupt

    monkeypatch.setattr(dask_pool.DaskPool, "wait", interrupt)
    with cluster(1, processes=False) as place:
        with pytest.raises(KeyboardInterrupt):
            next(run_on(dask_pool.DaskPool(place.scheduler_address), tasks_of(endless_run)))
        assert stopped.wait(30)
