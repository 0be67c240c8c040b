import json
import os
import re
import signal
import subprocess
import sys

import pytest

import gpusplit
from gpusplit.backends.cuda.driver import count_devices
from gpusplit.cli.main import COMMANDS
from tests.command import run, run_json
from tests.oracle import REFERENCE, ROOT

LATTICE = REFERENCE / "networks" / "lattice4-1e-4.csv"
ASK = ("--source", "r0c0", "--sink", "r3c3", "--demand", 10)


def test_json_has_the_promised_keys_and_pythons_numbers():
    printed = run_json(
        "estimate", LATTICE, *ASK, "--method", "splitting", "--no-guide", "--rel-error", 0.1, "--seed", 4
    )
    result = gpusplit.estimate(
        LATTICE, "r0c0", "r3c3", demand=10, method="splitting", no_guide=True, rel_error=0.1, seed=4
    )
    promised = (
        "unreliability reliability std_error rel_error ci reliability_ci confidence bounds converged warnings method "
        "backend seed version"
    )
    assert all(printed[key] == result.to_dict()[key] for key in promised.split()) and printed["seconds"] > 0
    assert repr(result).startswith("Result(unreliability=")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((LATTICE, "--source", "r0c9", "--sink", "r3c3"), "unknown node 'r0c9' in .*nearest: 'r0c"),
        ((LATTICE, "--source", "r0c0", "--sink", "r0c0"), "same node"),
        ((LATTICE, "--source", "r0c0"), "--sink is missing"),
        ((LATTICE,), "nothing is asked"),
        ((LATTICE, *ASK, "--all-terminal"), "cannot be combined"),
        ((LATTICE, *ASK, "--column", "capacity=MW"), "line 1: no column 'MW'"),
        ((LATTICE, *ASK, "--column", "capcity=x"), "nearest: 'capacity'"),
        ((LATTICE, *ASK, "--rel-error", 0), "--rel-error"),
        ((LATTICE, *ASK, "--seed", -1), "--seed"),
        ((LATTICE, *ASK, "--failure-scale", 1e6), "line 2.*above 1"),
        ((LATTICE, *ASK[:4], "--demand", "nan"), "demand"),
        ((LATTICE, "--pair", "r0c0", "r1c1", "lots"), "must be a number"),
        ((LATTICE.with_name("latice4-1e-4.csv"), *ASK), "no such file; nearest: 'lattice4"),
        ((LATTICE.parent, *ASK), "cannot be read"),
        (("dodecahedron-continuous", "--method", "bounds"), "'bounds' needs discrete laws.*--method known-cuts"),
    ],
)
def test_bad_input_exits_2_with_one_message(words, message):
    status, output, errors = run("estimate", *words)
    lines = [line for line in errors.splitlines() if "compiling" not in line]
    assert (status, output, len(lines)) == (2, "", 1) and re.search(message, lines[0])


@pytest.mark.skipif(count_devices() > 0, reason="there is a GPU")
@pytest.mark.parametrize("backend", ["cupy", "numba-cuda"])
def test_a_missing_gpu_exits_3_and_auto_says_why(backend):
    status, _, errors = run("estimate", "dodecahedron", "--backend", backend)
    assert status == 3 and f"{backend} cannot run" in errors
    assert "no CUDA driver" in run("estimate", "dodecahedron", "--method", "splitting", "--rel-error", 0.2)[1]


def test_doctor():
    found = run_json("doctor")
    assert found["backends"]["cpu"]["self_check"] == "passed" and found["backends"]["cpu"]["steps_per_second"] > 0
    assert {"numba", "numpy"} <= found["versions"].keys()


def test_inspect_shows_what_was_understood():
    status, output, _ = run("inspect", LATTICE, *ASK[:4])
    rows = {line[:27].strip(): line[27:].strip() for line in output.splitlines()}
    assert status == 0 and (rows["links"], rows["max flow"], rows["capacity range"]) == ("24", "16", "1 to 8")


def test_a_flag_without_effect_is_pointed_out():
    assert "has no effect" in run_json("estimate", LATTICE, *ASK, "--failure-probability", 0.5)["warnings"][0]


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_imports_nothing_heavy(command):
    code = "import sys, atexit; atexit.register(lambda: print('numpy' in sys.modules)); "
    code += "from gpusplit.cli.main import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", code, *command.split(), "--help"], capture_output=True, text=True, cwd=ROOT
    )
    assert done.returncode == 0 and done.stdout.startswith("usage") and done.stdout.endswith("False\n")


@pytest.mark.skipif(os.name == "nt", reason="Windows sends Ctrl-C to a whole console")
def test_ctrl_c_prints_the_estimate_so_far():
    # The progress bar is replaced, to tell this test when there is an estimate.
    code = (
        "import sys, contextlib; from gpusplit.cli import console, main; "
        "console.progress_bar = lambda: contextlib.nullcontext(lambda _: print('going', file=sys.stderr, flush=True)); "
        "sys.exit(main.main())"
    )
    words = ["estimate", "dodecahedron", "--method", "splitting", "--rel-error", "1e-6", "--json"]
    process = subprocess.Popen(
        [sys.executable, "-c", code, *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE, cwd=ROOT
    )
    assert b"going\n" in iter(process.stderr.readline, b"")
    process.send_signal(signal.SIGINT)
    result = json.loads(process.communicate()[0])
    assert process.returncode == 0 and "interrupted" in result["warnings"][0] and result["unreliability"] > 0


def test_run_gpu_needs_no_arguments(tmp_path):
    done = subprocess.run(
        [sys.executable, ROOT / "scripts" / "run_gpu.py"], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.returncode == 0 and float(done.stdout.split()[1]) == pytest.approx(2.986e-13, rel=0.06, abs=0)
