"""A full disk or a closed pipe costs neither the old file nor the new result, and gives no traceback."""

import errno
import json
import os
import stat

import pytest

import gpusplit
from gpusplit.io.writing import write_bytes
from tests.command import python, run
from tests.oracle import ROOT

pytestmark = pytest.mark.skipif(os.name == "nt", reason="it needs resource limits, pipes and permissions")
EXAMPLES = ROOT / "examples"
DAM = [EXAMPLES / "lines.csv", "--source", "Dam", "--sink", "Town", "--demand", 200]
YEAR = [EXAMPLES / "lines.csv", "--supplies", EXAMPLES / "plants.csv", "--demands", EXAMPLES / "loads.csv"]
YEAR += ["--demand-profile", EXAMPLES / "hours.csv"]
either_buffering = pytest.mark.parametrize("unbuffered", [None, 1])


@pytest.mark.parametrize(
    ("words", "name", "figure"),
    [
        (["estimate", *DAM], "out.csv", "1.80755e-06"),
        (["adequacy", *YEAR], "out.csv", "LOLE"),
        (["report", *DAM, "--rel-error", 0.1], "out.html", "1.80755e-06"),
    ],
    ids=["estimate", "adequacy", "report"],
)
def test_a_full_disk_keeps_the_old_file_and_the_result_is_printed(words, name, figure, tmp_path):
    assert run(*words, "--out", tmp_path / name)[0] == 0
    old = (tmp_path / name).read_bytes()
    done = python("-m", "gpusplit", *words, "--out", tmp_path / name, file_bytes=64)
    assert done.returncode == 2 and figure in done.stdout and "Traceback" not in done.stderr
    assert f"{name}: cannot be written" in done.stderr.splitlines()[-1]
    assert (tmp_path / name).read_bytes() == old and os.listdir(tmp_path) == [name]


@pytest.fixture
def full_quota(monkeypatch):
    def refuse(_):
        raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))

    monkeypatch.setattr(os, "fsync", refuse)


def test_the_result_is_on_the_error_in_python_and_is_json_when_asked(full_quota, tmp_path):
    with pytest.raises(gpusplit.InputError, match="cannot be written") as caught:
        gpusplit.estimate(DAM[0], "Dam", "Town", 200, out=tmp_path / "out.csv")
    status, output, _ = run("estimate", *DAM, "--json", "--out", tmp_path / "out.csv")
    assert status == 2 and json.loads(output)["unreliability"] == caught.value.result.unreliability > 0
    assert not os.listdir(tmp_path)


def test_a_picture_is_kept_too(full_quota, tmp_path):
    (tmp_path / "old.PNG").write_bytes(b"old")
    status, _, errors = run("plot", ROOT / "tests/studies/sweep/format1.csv", "--out", tmp_path / "old.PNG")
    assert status == 2 and "cannot be written" in errors and (tmp_path / "old.PNG").read_bytes() == b"old"


def test_a_link_and_the_permissions_outlast_a_write(tmp_path):
    target, link = tmp_path / "target.csv", tmp_path / "link.csv"
    target.touch(0o600)
    link.symlink_to(target)
    write_bytes(link, b"new")
    assert link.is_symlink() and target.read_bytes() == b"new" and stat.S_IMODE(target.stat().st_mode) == 0o600


def test_a_named_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe.csv")
    with open(os.open(tmp_path / "pipe.csv", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_bytes(tmp_path / "pipe.csv", b"new")
        assert reader.read() == b"new"


def test_a_file_that_cannot_be_replaced_is_written_in_place(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EBUSY, "mounted")

    monkeypatch.setattr(os, "replace", refuse)
    write_bytes(tmp_path / "out.csv", b"new")
    assert (tmp_path / "out.csv").read_bytes() == b"new" and os.listdir(tmp_path) == ["out.csv"]


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


@either_buffering
@pytest.mark.parametrize("words", [["estimate", *DAM], ["--help"]], ids=["result", "help"])
def test_a_closed_pipe_is_no_error(words, unbuffered, closed_pipe):
    done = python("-m", "gpusplit", *words, stdout=closed_pipe, variables={"PYTHONUNBUFFERED": unbuffered})
    assert done.returncode == 0 and all("compiling" in line for line in done.stderr.splitlines())


@either_buffering
def test_a_full_standard_output_is_one_error(unbuffered, tmp_path):
    with open(tmp_path / "output", "w") as file:
        variables = {"PYTHONUNBUFFERED": unbuffered, "GPUSPLIT_INTERPRET": None}
        done = python("-m", "gpusplit", "estimate", *DAM, stdout=file, file_bytes=16, variables=variables)
    assert (
        done.returncode == 2 and done.stderr == "gpusplit: error: standard output cannot be written: File too large\n"
    )


@either_buffering
def test_a_warning_that_cannot_be_shown_does_not_cost_the_result(unbuffered, closed_pipe):
    words = ["estimate", *DAM, "--failure-probability", 0.5, "--json"]
    done = python("-m", "gpusplit", *words, stderr=closed_pipe, variables={"PYTHONUNBUFFERED": unbuffered})
    assert done.returncode == 0 and json.loads(done.stdout)["warnings"]
