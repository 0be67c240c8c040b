"""Checks that need a tool are skipped without it, except in CI, which must have them all."""

import importlib.util
import os
import shutil

import pytest

REQUIRED = bool(os.environ.get("GPUSPLIT_REQUIRE_TOOLS"))


def needs(module):
    return pytest.mark.skipif(
        not REQUIRED and not importlib.util.find_spec(module), reason=f"{module} is not installed"
    )


def needs_program(name):
    return pytest.mark.skipif(not REQUIRED and not shutil.which(name), reason=f"{name} is not on the PATH")
