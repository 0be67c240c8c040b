"""The manual's `sh` and `python` blocks run, in order, beside a copy of examples/. `console` blocks need a machine."""

import re
import shlex
import shutil

import pytest

from tests.command import run
from tests.oracle import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_pages_commands_run_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists(), target
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names, printed = {}, ""
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(block, names)
        elif language == "sh":
            for line in block.replace("\\\n", " ").splitlines():
                program, *words = shlex.split(line, comments=True)
                status, printed, errors = run(*words)
                assert (program, status) == ("gpusplit", 0), errors
        elif language == "output":  # of the command before it; "..." stands for anything
            for line in block.splitlines():
                assert re.search(".*".join(map(re.escape, line.split("..."))), printed), line
