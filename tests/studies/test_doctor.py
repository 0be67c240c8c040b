import os

import pytest

from gpusplit.algorithms.fixed_effort.lockstep.step import advance
from gpusplit.algorithms.fixed_effort.tables import VARIANTS
from gpusplit.backends.cuda import driver, selection
from gpusplit.core.jit import cache
from tests.command import python, run, run_json
from tests.problems import compiled_functions


def test_compile_leaves_every_function_in_the_cache():
    found = run_json("doctor", "--compile")
    assert found["compile_seconds"] > 0 and os.path.isdir(found["cache"])
    functions = {name: getattr(each, "dispatcher", each) for name, each in compiled_functions().items()}
    assert functions and [name for name, each in functions.items() if not each._cache.has_code()] == []
    assert len(advance.signatures) == len(VARIANTS)


def test_compile_fails_where_no_folder_is_writable(monkeypatch):
    monkeypatch.setattr(cache, "writable_folder", lambda: None)
    status, _, errors = run("doctor", "--compile")
    assert status == 2 and "NUMBA_CACHE_DIR" in errors


@pytest.mark.skipif(os.name == "nt", reason="it needs resource limits")
def test_compile_fails_on_a_full_disk(tmp_path):
    done = python("-m", "gpusplit", "doctor", "--compile", file_bytes=2048, variables={"NUMBA_CACHE_DIR": tmp_path})
    assert done.returncode == 2 and "error: compiled code cannot be kept" in done.stderr


@pytest.mark.parametrize(("flags", "status"), [([], 0), (["--compile"], 2)])
def test_it_says_that_numbas_compiler_is_switched_off(flags, status):
    done = python("-m", "gpusplit", "doctor", *flags, variables={"NUMBA_DISABLE_JIT": 1})
    assert done.returncode == status and "NUMBA_DISABLE_JIT is set" in done.stdout + done.stderr


@pytest.mark.parametrize("installed", [False, True])
def test_auto_starts_cuda_only_if_a_cuda_package_is_installed(installed, monkeypatch):
    started = []

    class Driver:
        def cuInit(self, flags):
            started.append(flags)
            return 100  # no device

    for module in (driver, selection):
        monkeypatch.setattr(module, "library", Driver)
    monkeypatch.setattr(selection, "installed", lambda name: installed)
    device, why = selection.choose_device("auto", "trees")
    assert device is None and bool(started) == installed and ("no CUDA package" in why) != installed
