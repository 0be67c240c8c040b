"""The command line, run in this process."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout

from gpusplit.cli.main import main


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
