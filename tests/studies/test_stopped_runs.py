"""A stopped run gives its best estimate so far, or says that a figure is unknown. The clock counts its readings."""

import csv
import itertools
import json
import math
import threading

import pytest
from hard.families import hard_case
from scipy import stats

import gpusplit
from gpusplit import Law
from gpusplit.cli.text import in_full
from gpusplit.core.montecarlo import batches, run
from gpusplit.core.montecarlo.run import OutOfTime
from gpusplit.core.montecarlo.stopping import nothing_known
from gpusplit.estimators.adequacy.audit import Audit
from gpusplit.model.settings import Settings
from gpusplit.studies.bisection import Bisection, Reading
from tests.oracle import STANDARD_ERRORS, network_of
from tests.problems import grid

TICK = 0.01
ONE_THREAD = {"seed": 1, "threads": 1}


@pytest.fixture
def clock(monkeypatch):
    readings = itertools.count()

    def read():
        return next(readings) * TICK

    monkeypatch.setattr(run, "working_clock", read)
    monkeypatch.setattr(batches, "working_clock", read)
    return read


@pytest.fixture
def stopped():
    stop = threading.Event()
    stop.set()
    return stop


def fleet_behind_a_line(loads, down=1e-4):
    """The keywords, and the true LOLE."""
    keywords = {
        "network": network_of([("g", "t", Law.up_down(1000, down))]),
        "supplies": [{"node": "g", "capacity": 10, "failure_probability": 0.1}] * 40,
        "demands": {"t": 1},
        "demand_profile": loads,
    }
    return keywords | ONE_THREAD, sum(down + (1 - down) * stats.binom.cdf(load / 10 - 1, 40, 0.9) for load in loads)


def strict_json(result):
    return json.loads(json.dumps(result.to_dict(), allow_nan=False))


@pytest.mark.parametrize("loads", [[350, 340, 330], [260, 250]], ids=["often short", "seldom short"])
def test_adequacy_that_is_interrupted_in_its_audit_has_an_estimate(loads, monkeypatch):
    (keywords, truth), stop = fleet_behind_a_line(loads), threading.Event()

    def interrupt(*_):
        stop.set()
        raise OutOfTime

    monkeypatch.setattr(Audit, "gather", interrupt)
    result = gpusplit.adequacy(**keywords, reduce=False, stop=stop)
    assert not result.converged and "interrupted" in result.warnings[0]
    assert result.lole.ci[0] <= truth <= result.lole.ci[1] and truth / 2 < result.lole.value < 2 * truth


def test_adequacy_whose_audit_never_ends_converges_on_plain_samples(clock, monkeypatch):
    def endless(audit, _):
        while True:
            audit._run.check()

    monkeypatch.setattr(Audit, "gather", endless)
    keywords, truth = fleet_behind_a_line([350, 340, 330])
    result = gpusplit.adequacy(**keywords, reduce=False, time_limit=30)
    assert result.converged and result.method == "crude" and result.lole.std_error <= 0.01 * result.lole.value
    assert abs(result.lole.value - truth) <= STANDARD_ERRORS * result.lole.std_error


@pytest.mark.parametrize("limit", [0.05, 0.3, 1, 3, 10])
def test_adequacy_is_honest_and_on_time_wherever_the_limit_falls(clock, limit):
    case = hard_case(0)
    loads = sum(load["demand"] for load in case["keywords"]["demands"])
    result = gpusplit.adequacy(**case["keywords"], **ONE_THREAD, demand_profile=[loads], time_limit=limit)
    assert result.seconds < limit + 2 and result.converged == (not result.warnings)
    assert result.lole.value != 0 and result.lole.ci[0] <= case["unreliability"] <= result.lole.ci[1]


def test_adequacy_follows_the_rule_for_skewed_replications():
    """Small shortfalls are common, and about five samples lose everything."""
    keywords, _ = fleet_behind_a_line([360], down=0.005)
    result = gpusplit.adequacy(**keywords, method="crude", effort=1, replications=1000, rel_error=0.5)
    assert "a few samples dominate" in result.warnings[0]
    assert result.eens.ci[1] - result.eens.value > 1.05 * (result.eens.value - result.eens.ci[0])


def test_unknown_adequacy_is_never_shown_as_zero(stopped, tmp_path):
    keywords, _ = fleet_behind_a_line([350, 340])
    result = gpusplit.adequacy(**keywords, stop=stopped, out=tmp_path / "out.csv")
    content = strict_json(result)
    assert content["lole"]["value"] is content["eens"]["value"] is content["periods"][0]["lole"]["value"] is None
    assert content["lole"]["ci"] == [0, 2] and "lole=unknown" in repr(result)
    assert [text.split()[0] for _, text in result.summary()[:2]] == ["unknown", "unknown"]
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert len(rows) == 4 and {row[name] for row in rows for name in ("lole", "eens")} == {""}
    page = gpusplit.report(**keywords, stop=stopped).html
    assert page.count("<b>unknown</b>") == 3 and "nan" not in page.split("</style>")[1].lower()


def test_an_unknown_explanation_is_never_shown_as_zero(stopped):
    found = gpusplit.explain("dodecahedron", stop=stopped)
    content = strict_json(found)
    assert content["unreliability"] is content["single_point_count"] is found.records()[0]["probability"] is None
    assert dict(found.summary())["unreliability"] == dict(found.summary())["single points"] == "unknown"


def test_explain_looks_at_failed_states_even_if_its_searches_never_end(clock, monkeypatch):
    def endless(known):
        while True:
            known._run.check()

    monkeypatch.setattr("gpusplit.algorithms.cutsets.known.Known.certify_briefly", endless)
    links = [("s", "m", Law.up_down(1, 1e-6)), *[("m", "t", Law.up_down(1, 1e-2))] * 2]
    found = gpusplit.explain(network_of(links), "s", "t", 1, **ONE_THREAD, time_limit=20)
    assert len(found.cuts[0].links) == 2 and found.cuts[0].share.value == pytest.approx(100 / 101, rel=1e-3)
    assert "may lack some" in found.warnings[0] and found.result.seconds < 22


@pytest.mark.parametrize("scaled", [False, True])
def test_firm_that_has_shown_no_demand_to_be_safe_says_unknown(stopped, scaled):
    ask = {"supplies": {"s": Law.fixed(9)}, "demands": {"t": 1}} if scaled else {"source": "s", "sink": "t"}
    found = gpusplit.firm(network_of([("s", "t", Law.up_down(3, 0.01))] * 3), **ask, target=1e-3, stop=stopped)
    content = strict_json(found)
    assert content["demand"] is content["demand_scale"] is None and found.bracket[0] <= 6 <= found.bracket[1]
    assert found.summary()[0][1].startswith("unknown") and "nan" not in in_full(found)


def test_a_sharp_trial_that_is_stopped_does_not_replace_the_rough_one(clock):
    def estimate(steps, part):
        if part.settings.rel_error < 0.1:
            while not part.expired():
                pass
            return Reading(math.nan, (0, 1), (0, 1), (), False)
        interval = (0.009 * steps, 0.011 * steps)
        return Reading(0.01 * steps, interval, interval, (), True)

    search = Bisection(estimate, 0.04, run.Run(Settings(time_limit=10)))
    assert search.bracket(8) == (3, 5) and search.trials[4][0].value == 0.04 and search.was_stopped


def test_unanswered_pairs_are_blank_and_counted_apart(tmp_path):
    stop = threading.Event()

    def progress(step):
        if step.fraction > 0.5:
            stop.set()

    ask = {"all_pairs": True, "demand": 1, "method": "crude", "rel_error": 0.1, **ONE_THREAD}
    network = grid(2, Law.up_down(1, 0.2))
    result = gpusplit.estimate(network, **ask, progress=progress, stop=stop, out=tmp_path / "out.csv")
    blank = [pair for pair in strict_json(result)["pairs"] if pair["unreliability"] is None]
    assert 0 < len(blank) == result.unanswered == strict_json(result)["unanswered"] < len(result.pairs)
    assert {pair[name] for pair in blank for name in ("std_error", "nines", "minutes_a_year")} == {None}
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert sum(row["unreliability"] == row["minutes_a_year"] == "" for row in rows) == len(blank)
    answered, unanswered = result.tables()
    assert (len(answered.rows), len(unanswered.rows)) == (len(rows) - len(blank), len(blank))
    assert f"{len(blank)} pairs are unanswered" in result.warnings[-1] and "no time" not in in_full(result)
    pytest.importorskip("matplotlib")
    gpusplit.plot(result, out=tmp_path / "pairs.png")


@pytest.mark.parametrize(("limit", "all_converge"), [(60, False), (1000, True)])
def test_every_pair_gets_a_rough_answer_if_time_is_short(clock, monkeypatch, limit, all_converge):
    """Of the 36 pairs, each takes about 0.3 s to answer roughly and 5 s to answer sharply."""

    def answer(question, part):
        goal, end = part.settings.rel_error, clock() + 0.05 / part.settings.rel_error
        while clock() < end:
            if part.expired():
                return nothing_known(part)
        return gpusplit.Result(0.1, 0.9, 0.1 * goal, goal, (0.05, 0.15), (0.85, 0.95), 0.95)

    monkeypatch.setattr("gpusplit.estimators.pairs.answer", answer)
    result = gpusplit.estimate(grid(3, Law.up_down(1, 0.2)), all_pairs=True, method="crude", time_limit=limit)
    assert not result.unanswered and result.converged == all_converge and result.seconds < limit + 2
    assert all(pair.converged == (pair.std_error < 0.002) == (not pair.warnings) for pair in result.pairs)
    assert sum(pair.converged for pair in result.pairs) > 3
