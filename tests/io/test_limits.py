"""Each limit is the documented one: what reaches it is read, and one more is refused."""

from unittest import mock

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpusplit import InputError, read_network
from gpusplit.io import reading
from gpusplit.model.laws import MAX_STATES
from tests.oracle import ROOT

FILES = {
    "links.csv": lambda count: "A title\n\nfrom,to\n" + "a,b\n" * count,
    "arcs.max": lambda count: f"p max 2 {count}\n" + "a 1 2 5\n" * count,
    "roads.tntp": lambda count: "<END OF METADATA>\n" + "1 2 5\n" * count,
    "nodes.csv": lambda count: "from,to\n" + "".join(f"a{n // 2},b{(n + 1) // 2}\n" for n in range(count - 1)),
}


@pytest.mark.parametrize("name", FILES)
def test_links_and_nodes(tmp_path, monkeypatch, name):
    monkeypatch.setattr(reading, "MAX_LINKS", 10)
    (tmp_path / name).write_text(FILES[name](10))
    network = read_network(tmp_path / name)
    assert max(len(network.links), len(network.nodes)) == 10
    (tmp_path / name).write_text(FILES[name](11))
    with pytest.raises(InputError, match="limit of 10 "):
        read_network(tmp_path / name)


@pytest.mark.parametrize("kind", [list, pd.DataFrame])
def test_rows_in_python(monkeypatch, kind):
    monkeypatch.setattr(reading, "MAX_LINKS", 10)
    with pytest.raises(InputError, match="limit of 10 rows"):
        read_network(kind([{"from": "a", "to": "b"}] * 11))


def test_the_most_states_fit_in_a_cell(tmp_path):
    capacities = "|".join(f"{state}.0000000000001" for state in range(MAX_STATES))
    probabilities = "|".join([f"{1 / MAX_STATES:.20f}"] * MAX_STATES)
    (tmp_path / "links.csv").write_text(f"from,to,capacities,probabilities\na,b,{capacities},{probabilities}\n")
    assert len(read_network(tmp_path / "links.csv").links[0].law.bands) == MAX_STATES


def test_the_longest_line(tmp_path):
    (tmp_path / "links.csv").write_text("from,to,remark\n" + "a,b,".ljust(reading.MAX_LINE, "x") + "\n")
    assert len(read_network(tmp_path / "links.csv").links) == 1


def test_the_manual_gives_the_limits():
    manual = (ROOT / "docs" / "formats.md").read_text(encoding="utf-8")
    for limit in (reading.MAX_LINKS, reading.MAX_LINES, reading.MAX_LINE, reading.MAX_ATTRIBUTES, MAX_STATES):
        assert f"| {limit:,}" in manual


@given(st.text("ab\r\n", max_size=30), st.integers(1, 4))
def test_lines_do_not_depend_on_the_blocks_that_they_are_read_in(text, block):
    with mock.patch.multiple(reading, _BLOCK=block, MAX_LINE=4):
        lines = text.splitlines(keepends=True)
        if too_long := [number for number, line in enumerate(lines, 1) if len(line.strip()) > 4]:
            with pytest.raises(InputError, match=f"line {too_long[0]}: longer"):
                list(reading.lines_of(text, "text"))
        else:
            assert list(reading.lines_of(text, "text")) == lines
