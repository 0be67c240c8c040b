"""The real CuPy and numba-cuda, on a stand-in device that runs their PTX and can be made to misbehave."""

import functools
import json
import os
import platform
import subprocess
import sys
from importlib import metadata

import pytest

from tests.backends.tools import needs, needs_program
from tests.oracle import ROOT

SCENES = {
    "cupy": "quick methods full_launches interrupted slow_launches time_out out_of_memory shared_budget slow_device "
    "doctor kernels self_checks missing_barrier lanes",
    "numba-cuda": "methods time_out out_of_memory shared_budget kernels lanes",
}
pytestmark = [
    pytest.mark.skipif((sys.platform, platform.machine()) != ("linux", "x86_64"), reason="it needs x86-64 Linux"),
    needs("cupy"),
    needs_program("gcc"),
]
on_cupy = pytest.mark.xdist_group("cupy stand-in")
on_both = pytest.mark.parametrize(
    "backend", [pytest.param(name, marks=pytest.mark.xdist_group(f"{name} stand-in")) for name in SCENES]
)


def play(backend, scenes, **variables):
    environment = os.environ | variables
    command = [sys.executable, "-m", "tests.backends.stand_in", backend, *scenes.split()]
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@functools.cache
def played(backend):
    return play(backend, SCENES[backend])


def seen(backend="cupy"):
    return played(backend)


def one_message(outcome):
    status, output, errors = outcome
    assert status == 3 and not output and errors.count("\n") == 1 and "Traceback" not in errors
    return errors


@on_both
def test_every_method_that_uses_a_gpu_equals_the_cpu(backend):
    for name, run in seen(backend)["methods"].items():
        assert run["equal"] and run["backend"] == backend, name


@on_both
def test_the_splitting_kernel_equals_the_cpu_for_every_model(backend):
    assert seen(backend)["kernels"] == []


@on_cupy
def test_every_variant_passes_its_self_check():
    assert seen()["self_checks"] == [True] * 8


@on_cupy
def test_a_missing_barrier_shows():
    assert seen()["missing_barrier"] is False


@on_both
def test_most_lanes_of_a_warp_are_active(backend):
    assert min(seen(backend)["lanes"]) >= 24


@on_cupy
def test_a_quick_question_never_starts_cuda():
    quick = seen()["quick"]
    assert not quick["imported"] and all(run["backend"] == "cpu" and not run["threads"] for run in quick["runs"])


@on_cupy
def test_under_auto_every_launch_is_large():
    for run in seen()["full_launches"]:
        assert run["equal"] and run["backend"] == "cupy" and min(run["threads"]) >= 1024


@on_cupy
def test_ctrl_c_and_the_time_limit_keep_what_has_finished():
    for run, why in zip(seen()["interrupted"], 2 * ["interrupted", "time limit"], strict=True):
        assert run["kept"] > 0 and run["equal"] and why in run["warnings"][0]


@on_cupy
def test_launches_are_sized_well_under_the_watchdog():
    run = seen()["slow_launches"]
    assert run["equal"] and sum(run["seconds"]) > 4 and max(run["seconds"]) < 0.8


@on_both
def test_after_a_time_out_auto_finishes_on_the_cpu_and_a_named_back_end_exits_3(backend):
    scene = seen(backend)["time_out"]
    for first, second in (scene["splitting"], scene["known-cuts"]):
        assert first["equal"] and first["backend"] == "cpu" and first["threads"]
        assert any("the CPU finished" in note and "TIMEOUT" in note for note in first["notes"])
        assert second["equal"] and not second["threads"] and any("failed earlier" in note for note in second["notes"])
    assert "TIMEOUT" in one_message(scene["named"])


@on_both
def test_out_of_memory_halves_the_batch_until_nothing_fits(backend):
    scene = seen(backend)["out_of_memory"]
    for run in (scene["splitting"], scene["known-cuts"]):
        assert run["equal"] and run["backend"] == backend and max(run["threads"]) < 1024
    last = scene["nothing left"]
    assert last["equal"] and last["backend"] == "cpu" and any("GPU's memory" in note for note in last["notes"])
    assert "GPU's memory" in one_message(scene["named"]) and "--backend cpu" in scene["named"][2]


@on_both
def test_two_workers_share_the_budget_and_give_it_back(backend):
    run = seen(backend)["shared_budget"]
    assert run["equal"] and 0.2 < run["peak"] < 0.42 and run["held"] == 0


@on_cupy
def test_auto_drops_a_device_that_is_slower_than_the_cpu():
    run = seen()["slow_device"]
    assert run["equal"] and run["backend"] == "cpu" and any("slower than the CPU" in note for note in run["notes"])


@on_cupy
def test_doctor_times_the_device_beside_the_cpu():
    status, output, _ = seen()["doctor"]
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in output.splitlines() if "| a grid" in line]
    assert status == 0 and "Mock GPU, sm_89" in output
    assert [(row[2], row[5]) for row in rows] == [("cpu", ""), ("cupy", "yes")] and float(rows[1][3]) > 0


def test_an_old_card_is_told_to_use_cuda_12():
    if not any(each.name == "cupy-cuda13x" for each in metadata.distributions()):
        pytest.skip("CUDA 12 compiles for it")
    message = one_message(play("cupy", "old_card", MOCK_CC="70")["old_card"])
    assert "sm_70 needs CUDA 12, whatever the driver" in message and "gpusplit[cuda12]" in message
