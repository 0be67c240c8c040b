"""The command line, run in this process or in another."""

import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout

from gpusplit.cli.main import main
from tests.oracle import ROOT


def run(*words):
    """Exit status, standard output and standard error."""
    output, errors = io.StringIO(), io.StringIO()
    with redirect_stdout(output), redirect_stderr(errors):
        try:
            status = main([str(word) for word in words])
        except SystemExit as exit:
            status = exit.code
    return status, output.getvalue(), errors.getvalue()


def run_json(*words):
    status, output, errors = run(*words, "--json")
    assert status == 0, errors
    return json.loads(output)


def python(*words, file_bytes=None, variables=None, **keywords):
    """In a process of its own, which can write no file beyond `file_bytes`. A variable set to None is removed."""

    def limit():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (file_bytes, file_bytes))

    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"} | (variables or {})
    environment = {name: str(value) for name, value in environment.items() if value is not None}
    keywords = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "cwd": ROOT, **keywords}
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, env=environment, text=True, preexec_fn=file_bytes and limit, **keywords)
