import datetime
import unicodedata
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import gpusplit
from gpusplit import InputError, Law, read_network
from gpusplit.io import reading

SAMPLE = Path(__file__).parent / "samples" / "links.csv"
CLEAN = SAMPLE.read_text(encoding="utf-8")
EXPECTED = [
    ("Zürich", "Genève", Law.up_down(1500.5, 0.0001), "L1"),
    ("Zürich", "1", Law.up_down(20, 0.01), "L2"),
    ("1", "Genève", Law.up_down(20, 0.02), "L3"),
    ("1", "Genève", Law.up_down(30, 0.02), "L4"),
]
HEADER, BODY = CLEAN.split("\n", 1)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def links_of(source, **options):
    return [link[:4] for link in read_network(source, **options).links]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="links.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "semicolons": SEMICOLONS,
    "semicolons, grouped": "sep=;\n" + SEMICOLONS.replace("1500,5", "1.500,5"),
    "grouped": CLEAN.replace("1500.5", '"1,500.5"'),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": "Name  From Bus  To Bus  Rating  Failure Prob\n" + BODY.replace(",", "   "),
    "ragged spaces": HEADER.replace(",", "  ") + "\n" + BODY.replace(",", " "),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "padded": " NAME , Source,TARGET ,Capacity (MW), Failure Probability \n" + BODY.replace(",", " , "),
    "synonyms": "link,from,to,rating,q\n" + BODY,
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,,,\n\n"),
    "title": "Links from here to there, 2024\nSource: the operator\n\n" + CLEAN,
    "title over spaces": "Grid data\n" + CLEAN.replace(",", " "),
    "comments": CLEAN.replace("L2", "# the detour\nL2"),
    "extra columns": "owner," + HEADER + ",cost\n" + "".join(f'x,{line},"1,000"\n' for line in BODY.splitlines()),
    "repeated header": CLEAN.replace("L3", HEADER + "\nL3"),
    "exponents": CLEAN.replace("0.0001", "1E-04"),
    "percent": CLEAN.replace("0.0001", "0.01%").replace("0.02", "2 %"),
    "percent header": HEADER + " (%)\n" + BODY.replace("0.0001", "x").replace("0.0", "").replace("x", "0.01"),
    "whole numbers": CLEAN.replace("L3,1,", "L3,1.0,"),
    "availability": HEADER.replace("failure_probability", "availability") + "\n"
    + BODY.replace("0.0001", "0.9999").replace("0.01", "0.99").replace("0.02", "0.98"),
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_tables_as_people_save_them(saved, form):
    assert links_of(saved(FORMS[form])) == EXPECTED


def test_one_row_a_state_of_a_named_link(saved):
    table = "name,source,target,capacity,probability\nA,s,t,0,0.1\nB,s,t,7,1\nA,s,t,5,0.3\nA,,,9,0.6\n"
    assert links_of(saved(table)) == [
        ("s", "t", Law.discrete([0, 5, 9], [0.1, 0.3, 0.6]), "A"),
        ("s", "t", Law.fixed(7), "B"),
    ]


@pytest.mark.parametrize(
    ("header", "cells", "down"),
    [
        ("mttf,mttr", "990,10", 0.01),
        ("MTTF (years),MTTR (h)", "1,40", 40 / 8800),
        ("outages_per_year,repair_hours", "4,10", 40 / 8800),
        ("availability", "0.999999999999999999", 1e-18),
    ],
)
def test_other_failure_figures(saved, header, cells, down):
    law = read_network(saved(f"source,target,capacity,{header}\na,b,1,{cells}\n")).links[0].law
    assert law.degraded_probability == pytest.approx(down, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("table", "message", "settled_by", "law"),
    [
        ("from,to,capacity,rating,q\na,b,1,2,0.1", "line 1.*--column", {"columns": {"capacity": "rating"}}, (2, 0.1)),
        (
            "from,to,Summer rating,Winter rating,q\na,b,1,2,0.1",
            "--column",
            {"column": {"capacity": "winter rating"}},
            (2, 0.1),
        ),
        ('from,to,capacity,q\na,b,"1,000",0.1', "line 2.*1,000.*--decimal", {"decimal": "point"}, (1000, 0.1)),
        ("from;to;capacity;q\na;b;1.000;0,1", "line 2.*--decimal", {"decimal": "comma"}, (1000, 0.1)),
        ("from,to,capacity,p\na,b,1,0.9", "'p'.*--column", {"columns": {"availability": "p"}}, (1, 0.1)),
        (
            "from,to,capacity,probability\na,b,1,0.9",
            "line 2.*--column",
            {"columns": {"failure_probability": "probability"}},
            (1, 0.9),
        ),
        (
            "from,to,capacity,q,mttf,mttr\na,b,1,0.5,9,1",
            "different failure figures",
            {"columns": {"mttf": "mttf"}},
            (1, 0.1),
        ),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(saved, table, message, settled_by, law):
    with pytest.raises(InputError, match=message):
        read_network(saved(table))
    assert read_network(saved(table), **settled_by).links[0].law == Law.up_down(*law)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,b,-5,0.1", "capacity -5 is negative"),
        ("a,b,ten,0.1", "capacity 'ten' is not a number"),
        ("a,b,1_0,0.1", "not a number"),
        ("a,b,5,1.5", "failure probability 1.5 is not between"),
        ("a,b,5,0,1", "5 cells, but the header has 4"),
        ("a,,5,0.1", "target is blank"),
        ("a,b,5,1e-400", "too small"),
        ('"a,b,5,0.1\nb,c,5,0.1\nc,d",d,5,0.1', "quotation mark"),
    ],
)
def test_a_bad_row_names_its_file_line_and_cause(saved, row, message):
    with pytest.raises(InputError, match=f"links.csv, line 3: .*{message}"):
        read_network(saved(f"source,target,capacity,q\nx,y,1,0.1\n{row}\n"))


def test_a_guessed_code_page_is_said_and_can_be_named(saved):
    path = saved("from,to,capacity,q\nŁódź,Kraków,1,0.1\n".encode("cp1250"))
    assert "--encoding" in read_network(path).warnings[0]
    assert read_network(path, encoding="cp1250").nodes == ("Łódź", "Kraków")


def test_utf8_with_a_stray_byte_is_refused(saved):
    with pytest.raises(InputError, match="line 6.*stray bytes"):
        read_network(saved(CLEAN.encode() + "L5,Zürich,1,5,0.1".encode("cp1252")))


def test_names_that_differ_only_in_case_are_pointed_out(saved):
    assert "different nodes" in read_network(saved("from,to,capacity,q\nBern,Chur,1,0.1\nbern,Zug,1,0.1")).warnings[0]


def test_a_data_frame_with_gaps_and_float_names():
    assert links_of(pd.read_csv(SAMPLE)) == EXPECTED
    frame = pd.DataFrame({"from": [1, 2, None], "to": [2, 3, None], "capacity": [5, 5, None], "q": [0.1, pd.NA, None]})
    assert gpusplit.estimate(frame, 1, 3, 5, failure_probability=0.5).unreliability == pytest.approx(0.55)


def workbook(path, sheets=("Links",)):
    book = openpyxl.Workbook()
    book.active.append(["Notes", datetime.date(2024, 1, 1)])
    for name in sheets:
        sheet = book.create_sheet(name)
        for cells in (["The grid"], [], [*HEADER.split(",")[:4], "q (%)"]):
            sheet.append(cells)
        for source, target, law, link in EXPECTED:
            sheet.append([link, 1.0 if source == "1" else source, target, law.highest, law.degraded_probability])
            sheet.cell(sheet.max_row, 5).number_format = "0.00%"
    book.save(path)
    return path


def test_a_workbook(tmp_path):
    assert links_of(workbook(tmp_path / "links.xlsx")) == EXPECTED
    twice = workbook(tmp_path / "two.xlsx", ("2024", "2025"))
    with pytest.raises(InputError, match="--sheet"):
        read_network(twice)
    assert links_of(twice, sheet="2025") == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [(b" " * 2**26, "zip bomb"), (b'<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities")],
    ids=["bomb", "entity"],
)
def test_a_hostile_workbook_is_refused(tmp_path, content, message):
    with zipfile.ZipFile(workbook(tmp_path / "links.xlsx"), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", content)
    with pytest.raises(InputError, match=message):
        read_network(tmp_path / "links.xlsx")


def test_limits(saved, monkeypatch):
    too_much = {
        "lines": CLEAN + "\n" * 2_100_000,
        "characters": CLEAN + "a," * 600_000,
        "states": "source,target,capacities,probabilities\na,b," + "1|" * 10_000 + "1,1",
    }
    for what, content in too_much.items():
        with pytest.raises(InputError, match=f"limit of [0-9,]+ {what}"):
            read_network(saved(content))
    monkeypatch.setattr(reading, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read_network(SAMPLE)


@pytest.mark.parametrize(
    "groups",
    [
        "group,probability,links\nduct,0.05,L1|L2\nstorm,0.1,L2|L3|L4\n",
        "SRLG;q;link\nduct;5%;L1\nduct;;L2\nstorm;0,1;L2\nstorm;0,1;L3\nstorm;0,1;L4\n",
        "name,probability,from,to\nduct,.05,Genève,Zürich\nduct,.05,Zürich,1\nstorm,.1,1,Zürich\nstorm,.1,1,Genève\n",
    ],
    ids=["lists", "members", "ends"],
)
def test_risk_groups_in_each_form(saved, groups):
    result = gpusplit.estimate(SAMPLE, "Zürich", "Genève", risk_groups=saved(groups, "risks.csv"))
    detour = 0.9 * 0.99 * (1 - 0.02**2)
    assert result.unreliability == pytest.approx(0.05 + 0.95 * 1e-4 * (1 - detour), rel=1e-9)


@pytest.mark.parametrize(
    ("option", "table", "message"),
    [
        ("risk_groups", "group,probability,links\nx,0.1,L9", "line 2: unknown link 'L9'; nearest"),
        ("risk_groups", "group,links\nx,L1", "no probability"),
        ("risk_groups", "group,q,links\nx,0.1,L1\nx,0.2,L2", "line 3.*already"),
        ("nodes", "node,q\nZurich,0.1", "line 2: unknown node 'Zurich'.*nearest: 'Zürich'"),
        ("nodes", "node,q\n1,0.1\n1.0,0.1", "line 3.*twice"),
        ("nodes", "node,q", "no rows"),
        ("nodes", "node,colour\n1,red", "neither"),
    ],
)
def test_bad_side_tables(saved, option, table, message):
    with pytest.raises(InputError, match=message):
        gpusplit.estimate(SAMPLE, "Zürich", "Genève", **{option: saved(table, "side.csv")})
