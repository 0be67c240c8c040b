"""Timestamps, layouts and sizes of profiles."""

import datetime as dt

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpusplit import InputError, Law
from gpusplit.io.arguments import split_options
from gpusplit.io.arguments.profiles import pose_over_periods, split_timing
from tests.io.advised import options_in

LINKS = [{"from": "g", "to": name, "capacity (MW)": 500, "q": 0.01} for name in ("North", "South")]
TABLES = {
    "supplies": [{"name": "Farm", "node": "g", "capacity (MW)": 80, "q": 0}],
    "demands": {"North": {"demand (MW)": 60}, "South": {"demand (MW)": 20}},
}
DAY = list(range(50, 74))


def posed(profile, **options):
    """The hours and the demand of each period, the profiled capacities, and the warnings."""
    timing, options = split_timing(TABLES | {"demand_profile": profile} | options)
    question, profiles = pose_over_periods(LINKS, split_options(options)[0], timing)
    hours = (profiles.hours * profiles.weights).round(9).tolist()
    return hours, profiles.totals.sum(axis=1).round(9).tolist(), profiles.tops.ravel().tolist(), question.warnings


FORMATS = (
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%SZ",
    "%m/%d/%Y %I:%M %p",
    "%d/%m/%Y %H:%M",
    "%d.%m.%y %H:%M",
    "%d-%b-%Y %H:%M:%S",
    "%b %d, %Y %H:%M",
    "%Y/%m/%d %H:%M:%S+10:00",
    "%Y%m%d%H%M",
    "%Y%m%d:%H%M",
    "%H:%M %d/%m/%Y",
    "%a %d %B %Y %H:%M",
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.dates(dt.date(1990, 1, 1), dt.date(2060, 1, 1)),
    st.sampled_from([1, 5, 15, 30, 60, 180]),
    st.integers(3, 120),
    st.sampled_from(FORMATS),
    st.randoms(use_true_random=False),
)
def test_any_spelling_and_order_of_timestamps(day, minutes, count, spelling, rng):
    times = [dt.datetime.combine(day, dt.time(22)) + dt.timedelta(minutes=minutes * row) for row in range(count)]
    order = rng.sample(range(count), count)
    demands = {"time": [time.strftime(spelling) for time in times], "load": [70] * count}
    supplies = {"when": [times[row].isoformat() for row in order], "Farm": [10 + row / 2 for row in order]}
    hours, _, tops, warnings = posed(demands, supply_profile=supplies)
    assert hours == pytest.approx([minutes / 60] * count) and not warnings
    assert tops == [10 + row / 2 for row in range(count)]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Sydney", "America/Santiago"])
@pytest.mark.parametrize("step", ["h", "30min"])
def test_clock_changes_and_a_missing_leap_day_pass_quietly(zone, step):
    times = pd.date_range("2024-01-01", "2024-12-31", freq=step, tz=zone)
    times = times[times.strftime("%m%d") != "0229"]
    for index in (times, times.tz_localize(None)):
        hours, _, _, warnings = posed(pd.Series(70, index))
        assert hours == [1 if step == "h" else 0.5] * len(times) and not warnings


def test_profiles_line_up_across_time_zones_and_spans():
    ours = pd.Series(70, pd.date_range("2030-01-01", periods=3, freq="h", tz="Etc/GMT+8"))
    theirs = pd.DataFrame({"Farm": range(24)}, pd.date_range("2030-01-01", periods=24, freq="h", tz="UTC"))
    assert posed(ours, supply_profile=theirs)[2:] == ([8, 9, 10], ())
    with pytest.raises(InputError, match="must cover the same periods"):
        posed(ours, supply_profile=theirs[:9])


@pytest.mark.parametrize(
    ("profile", "hours", "demands"),
    [
        ({"time": ["00:00", "00:30"], "load (kWh)": [30_000, 35_000]}, [0.5] * 2, [60, 70]),
        ({"hour": [0, 0, 1, 1], "minute": [0, 30, 0, 30], "load": DAY[:4]}, [0.5] * 4, DAY[:4]),
        (
            {"date": ["2030-01-01"] * 4, "HE": [1, 1, 2, 2], "interval": [1, 2, 1, 2], "load": DAY[:4]},
            [0.5] * 4,
            DAY[:4],
        ),
        ({"hour": [*range(1, 25)] * 2, "load": DAY * 2}, [1] * 48, DAY * 2),
        ({"year": [1] * 30 + [2] * 30, "hour": [*range(1, 31)] * 2, "load": [70] * 60}, [1] * 60, [70] * 60),
        ({"duration (min)": [30, 0, 90], "load": [50, 60, 70]}, [0.5, 1.5], [50, 70]),
        ({"duration": [2, 4], "load (MWh)": [100, 280]}, [2, 4], [50, 70]),
        (
            {"scenario": [*"aabb"], "hour": [1, 2, 1, 2], "probability": [0.9, 0.9, 0.1, 0.1], "load": DAY[:4]},
            [0.9, 0.9, 0.1, 0.1],
            DAY[:4],
        ),
        ({"date": ["2030-01-01"] * 3, "time": [45, 100, 115], "load": DAY[:3]}, [0.25] * 3, DAY[:3]),
        ({"time (s)": [0, 900, 1800], "Day-ahead forecast": DAY[:3]}, [0.25] * 3, DAY[:3]),
        (
            {
                "start": ["2030-01-01 00:00", "2030-01-01 06:00"],
                "end": ["2030-01-01 06:00", "2030-01-01 08:00"],
                "load": [50, 60],
            },
            [6, 2],
            [50, 60],
        ),
        ({"time": ["00:00", "03:00", "09:00"], "weighting": [3, 6, 3], "load": DAY[:3]}, [3, 6, 3], DAY[:3]),
        ({"time": ["00:00", "00:30"], "value": [30, 35], "unit": ["MWh"] * 2}, [0.5] * 2, [60, 70]),
        ({"hour": [1, 2], "load": ["50%", "100%"]}, [1, 1], [40, 80]),
        ({"hour": [1, 2], "load": [50, 60], "temperature": [3, 4], "price": [90, 95]}, [1, 1], [50, 60]),
        (
            {"zone": ["North", "South"], "date": ["2030-01-01"] * 2}
            | {f"HE{n + 1}": [DAY[n] - 5, 5] for n in range(24)},
            [1] * 24,
            DAY,
        ),
        ({"node": ["North", "South"], "00:00": [50, 9], "00:15": [51, 9], "00:30": [52, 9]}, [0.25] * 3, [59, 60, 61]),
    ],
)
def test_layouts_lengths_and_weights(profile, hours, demands):
    assert posed(profile) == (hours, demands, [], ())


def hourly(*hours):
    return [f"2030-01-10 {hour:02}:00" for hour in hours]


@pytest.mark.parametrize(
    ("profile", "options", "says"),
    [
        ({"time": hourly(0, 1, 2, 5, 6), "load": DAY[:5]}, {}, "2 h are missing"),
        ({"time": hourly(0, 1, 2, 2, 3), "load": DAY[:5]}, {}, "repeat an earlier time"),
        ({"hour": [1, 2, 3, 7], "load": DAY[:4]}, {}, "3 h are missing"),
        ({"hour": [0, 3, 6, 9], "load": DAY[:4]}, {}, "3 h apart"),
        ({"weather year": [1, 1, 2, 2], "hour": [1, 2, 1, 2], "load": DAY[:4]}, {}, "each of the 2 values"),
        ({"hour": [1, 2, 3, "Spitze"], "load": DAY[:4]}, {}, "'Spitze'"),
        ({"time": ["2030-02-30 00:00", "2030-02-30 00:15", "2030-02-30 00:30"], "load": DAY[:3]}, {}, "cannot be read"),
        ([*DAY, 1476], {}, "may be a total"),
        ([*DAY, 0], {}, "no demand at all"),
        ({"interval": range(1, 97), "load": DAY * 4}, {}, "periods of 0.25 h"),
        ({"time": ["00:00", "00:30"], "Energy": [30, 35]}, {}, "may be the energy"),
        ({"time": ["00:00", "03:00"], "weight": [30, 30], "load": [50, 60]}, {}, "multiplied by its period's 3 h"),
        ([*DAY, -9999], {}, "may mark a missing number"),
        ([50, None, 60, 70], {}, "blank rows"),
        ([50_000, 70_000], {}, "875 times above"),
        ({"load (%)": [50, 100]}, {}, "may hold shares"),
        ([70, 70], {"supply_profile": {"time": hourly(1, 0), "Farm": [9, 8]}}, "runs backwards"),
        ([70, 70], {"supply_profile": {"Farm": [9000, 8000]}}, "far above the listed capacity"),
        ([70, 70], {"supply_profile": {"Farm_cf": [0.5, 1.02]}}, "looks like fractions"),
    ],
)
def test_each_doubt_is_named_and_settled_by_its_flags(profile, options, says):
    profile = pd.Series(profile) if isinstance(profile, list) else profile
    warning, *others = posed(profile, **options)[3]
    remedies = list(options_in(warning))
    assert says in warning and remedies and not others, (warning, others)
    for name, value in remedies:
        assert posed(profile, **options, **{name: value})[3] == (), name


def test_shares_of_the_listed_amounts():
    options = {"supply_profile": {"Farm": [0.5, 1]}, "units": {"load": "%", "supply_profile": "pu"}}
    assert posed({"load": [50, 100]}, **options)[1:] == ([40, 80], [40, 80], ())


def test_what_cannot_be_a_profile_is_refused():
    with pytest.raises(InputError, match="well below 0"):
        posed([70, 70], supply_profile={"Farm": [50, -30]})
    with pytest.raises(InputError, match="differ in length"):
        posed({"duration": [1, 2], "load": [50, 60]}, period_hours=3)
    with pytest.raises(InputError, match="finite and above 0"):
        posed([70], supplies={"g": Law.fixed(float("inf"))}, supply_profile={"g": [5]})
    with pytest.raises(InputError, match="'g - Nord' matches no link"):
        posed([70], link_profile={"g - Nord": [5]})
