"""Reading profiles, and what the command prints and saves."""

import csv

import pandas as pd
import pytest

import gpusplit
from gpusplit import InputError
from tests.command import run, run_json

pytestmark = pytest.mark.xdist_group("hourly")
LINKS = "source,target,capacity (MW),q\ng,1,100,0.01\ng,2,100,0.001\n"
SUPPLIES = "name,node,capacity (MW),q\ncoal,g,100,0\nwind,g,50,0.5\n"
DEMANDS = "node,demand (MW),area\n1,30,2\n2,10,1\n"


@pytest.fixture
def ask(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"links": LINKS, "supplies": SUPPLIES, "demands": DEMANDS}.items():
        (tmp_path / f"{name}.csv").write_text(text)

    def answer(profile=None, **options):
        if isinstance(profile, str):
            (tmp_path / "profile.csv").write_text(profile, encoding="utf-8")
            profile = "profile.csv"
        tables = {"supplies": "supplies.csv", "demands": "demands.csv"}
        return gpusplit.adequacy("links.csv", **tables, demand_profile=profile, **options)

    return answer


def demands_of(result):
    return [row.demand for row in result.periods]


@pytest.mark.parametrize(
    "profile",
    [
        "hour,load\n1,40.5\n2,80\n",
        "load\n40.5\n80\n",
        "40.5\n80\n",
        "1,40.5\n2,80\n",
        "\ufeffZeit;Last\n01.01.2030 00:00;40,5\n01.01.2030 01:00;80\n",
        "load\n40,5\n80\n",
        "hour load\n1 40.5\n2 80\n",
        "Load for 2030\n\nYear,Month,Day,Period,system\n2030,1,1,1,40.5\n2030,1,1,2,80\nTotal,,,,120.5\n",
        ",load (kW)\n0,40500\n1,80000\n",
        "timestamp,1,2\n2030-01-01 00:00,30.375,10.125\n2030-01-01 01:00,60,20\n",
        "time\t1 (MW)\t2 (MW)\n2030-01-01 00:00\t30.375\t10.125\n2030-01-01 01:00\t60\t20\n",
        "time, load (MW)\n2030-01-01 00:00, 40.5\n2030-01-01 01:00, 80\n",
        [40.5, 80],
        {"load": [40.5, 80]},
        pd.Series([40.5, 80], index=pd.date_range("2030", periods=2, freq="h")),
        pd.DataFrame({1: [30.375, 60], 2: [10.125, 20]}),
    ],
    ids=str,
)
def test_one_profile_in_many_spellings(ask, profile):
    result = ask(profile, **({"decimal": "point"} if "30.375" in str(profile) else {}))
    assert demands_of(result) == [40.5, 80] and not result.warnings
    assert result.eens.value == pytest.approx(120.5 * (0.75 * 0.01 + 0.25 * 0.001))


def test_groups_go_before_nodes_of_the_same_name(ask):
    by_group = ask("hour,1,2\n1,5,70\n", demand_columns={"group": "area"})
    assert {row.name: row.eens.value for row in by_group.loads} == pytest.approx({"1": 0.7, "2": 0.005})
    assert {row.name: row.eens.value for row in by_group.groups} == pytest.approx({"2": 0.7, "1": 0.005})
    by_node = ask("hour,1\n1,5\n")
    assert demands_of(by_node) == [15] and not by_node.groups and "keep their listed demand" in by_node.notes[0]


def test_a_column_that_nearly_names_a_load_is_not_silently_the_system():
    def day(profile):
        tables = {"supplies": {"g": gpusplit.Law.fixed(500)}, "demands": {"Town": 160, "Ford": 30}}
        links = [{"source": "g", "target": name, "capacity": 300, "q": 0.01} for name in tables["demands"]]
        return gpusplit.adequacy(links, **tables, demand_profile=profile)

    assert demands_of(day({"TOWN": [100]})) == [130]
    assert "'Twon' names no load" in day({"Twon": [100]}).warnings[0]


def test_a_supply_profile_moves_the_top_and_keeps_the_probability(ask):
    result = ask([120, 120], supply_profile=[{"wind": [20, 19]}])
    intact = 0.99 * 0.999
    assert [row.lole.value for row in result.periods] == pytest.approx([1 - intact / 2, 1])


def test_the_scale_and_the_length_of_a_period(ask):
    result = ask([40, 80], demand_scale=1.1, period_hours=0.25)
    assert demands_of(result) == pytest.approx([44, 88]) and result.hours == 0.5
    assert result.lole.value == pytest.approx(0.5 * (1 - 0.99 * 0.999))


@pytest.mark.parametrize(
    ("profile", "options", "says"),
    [
        ("hour,1,north\n1,5,5\n", {}, "'north' matches no load or group"),
        ("hour,load\n1,5\n2,\n3,4\n", {}, "line 3: column 'load' is blank"),
        ("hour,load\n1,0\n2,-4\n", {}, "line 3: no demand is above 0"),
        ("hour,load\n1,5\n2,lots\n3,4\n", {}, "line 3: .* 'lots' is not a number"),
        ("hour,load\n1,50%\n2,40\n", {}, "percentage"),
        ("hour,day\n1,5\n", {}, "only columns that tell the time"),
        ("hour,load\n", {}, "no rows below the header"),
        ([5, 5], {"supply_profile": {"wind": [1]}}, "has 1 periods"),
        ([5], {"supply_profile": {"wnd": [1]}}, "matches no supply in service; nearest: 'wind'"),
        ([5], {"supply_profile": [{"wind": [1]}, {"wind": [2]}]}, "both hold the same supply"),
        ([5], {"period_hours": 0}, "--period-hours"),
        ([5], {"demand_scale": -1}, "--demand-scale"),
        ([5], {"method": "turnip"}, "does not answer over a profile"),
        ([5], {"out": "links.csv"}, "one of the inputs"),
        (None, {}, "there is no profile"),
    ],
)
def test_bad_profiles_are_named(ask, profile, options, says):
    with pytest.raises(InputError, match=says):
        ask(profile, **options)


@pytest.mark.parametrize(
    ("profile", "options", "says", "remedy"),
    [
        ("load\n0.5\n1\n", {}, "look like fractions", {"demand_scale": 40}),
        ("date,load\n2030-01-01,5\n2030-01-02,6\n", {}, "24 h apart", {"period_hours": 24}),
        ([5], {"supply_profile": {"wind": [0.4]}}, "looks like fractions", {"ignore": ["fractions"]}),
        ("hour,load\n1,5\n", {"supply_profile": {"hour": [0], "wind": [9]}}, "by their order", {"ignore": ["hour"]}),
    ],
)
def test_doubtful_profiles_warn_until_that_is_settled(ask, profile, options, says, remedy):
    assert says in ask(profile, **options).warnings[0] and not ask(profile, **options, **remedy).warnings


def test_the_command_prints_saves_and_reports(ask, tmp_path):
    ask("time,load\n=cmd,40\n<b>,80\n")
    words = ["links.csv", "--supplies", "supplies.csv", "--demands", "demands.csv", "--demand-profile", "profile.csv"]
    status, output, _ = run("adequacy", *words, "--out", "all.csv")
    assert status == 0 and all(part in output for part in ("LOLE", "MWh", "equal fractions", "storage and outage"))
    with open("all.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["kind"] for row in rows] == ["system", "load", "load", "period", "period"] and rows[3][
        "name"
    ] == "'=cmd"
    found = run_json("adequacy", *words)
    assert set(found["lole"]) == {"value", "std_error", "ci"} and found["loads"][0]["eens"]["value"] == pytest.approx(
        0.9
    )
    made = run_json("report", *words, "--out", "year.html")
    page = (tmp_path / "year.html").read_text(encoding="utf-8")
    assert made["lole"] == found["lole"] and page.index("(LOLE)") < page.index("(EENS)") < page.index("Weak spots")
    assert "The worst period: &lt;b&gt;" in page and "a year" not in page
