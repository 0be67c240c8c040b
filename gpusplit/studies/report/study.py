"""`report`: the estimate, its explanation and its curve, within one time limit, on one page."""

import os
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from html import escape
from typing import Any

from gpusplit.core.montecarlo.run import Progress, Run
from gpusplit.estimators.pairs import answer_each
from gpusplit.estimators.solve import answer
from gpusplit.io.arguments import canonical_options, pose, split_options
from gpusplit.io.arguments.profiles import in_period, pose_over_periods, split_timing
from gpusplit.io.writing import check_writable, write_bytes
from gpusplit.model.display import Displayed
from gpusplit.model.explanation import Explanation
from gpusplit.model.loss_of_load import Adequacy
from gpusplit.model.result import Result, json_ready
from gpusplit.studies.explain.study import explain_result
from gpusplit.studies.report.command import command_line
from gpusplit.studies.report.demand_curve import demand_curve
from gpusplit.studies.report.page import LISTED, Contents, page

DRAWN = 200
# The shares of the time that is left. The rest is the curve's, and the drawing's.
YEAR_TIME, ESTIMATE_TIME, PAIRS_TIME, EXPLAINING_TIME, CURVE_TIME = 0.7, 0.35, 0.6, 0.55, 0.9


@dataclass(frozen=True)
class Report(Displayed):
    result: Result
    """With a profile, this and the next two are for its worst period."""
    explanation: Explanation
    curve: tuple[tuple[float, Result], ...]
    command: str
    html: str
    adequacy: Adequacy | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*(self.adequacy.warnings if self.adequacy else ()), *self.explanation.warnings]))

    def to_dict(self) -> dict[str, Any]:
        curve = [
            {"demand": x, "unreliability": each.unreliability if each.is_known else None, "ci": each.ci}
            for x, each in self.curve
        ]
        content = {**self.explanation.to_dict(), **self.result.to_dict(), "curve": curve, "command": self.command}
        if self.adequacy:
            year = self.adequacy.to_dict()
            content |= {"lole": year["lole"], "eens": year["eens"], "adequacy": year}
        return json_ready(content | {"warnings": self.warnings})

    def _headline(self) -> Displayed:
        return self.adequacy or (self.result if self.result.tables() else self.explanation)

    def records(self) -> list[dict[str, Any]]:
        return self._headline().records()

    def summary(self) -> list[tuple[str, str]]:
        return self._headline().summary()

    def _repr_html_(self) -> str:
        return f'<iframe sandbox srcdoc="{escape(self.html)}" style="width:100%;height:50rem;border:0"></iframe>'


def report(
    network: object,
    source: object = None,
    sink: object = None,
    demand: float | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
    **options: Any,
) -> Report:
    """One self-contained HTML page, written to `out`. Takes `estimate`'s arguments, and `adequacy`'s."""
    options = canonical_options({"source": source, "sink": sink, "demand": demand, **options})
    if out is not None:
        check_writable(out, (".html", ".htm"))
    timing, others = split_timing(options)
    request, settings = split_options(others)
    year, period, begun = None, "", 0.0
    if timing.given:
        from gpusplit.studies.adequacy import over_periods

        question, profiles = pose_over_periods(network, request, timing)
        run, begun = Run(settings, progress, stop), 0.5
        year = over_periods(question, profiles, run.part(time=YEAR_TIME, span=(0, begun)))
        worst = year.periods.likeliest()
        question, period = in_period(question, profiles, worst), profiles.labels[worst]
    else:
        question = pose(network, request, each=True)
        run = Run(settings, progress, stop)
    rest = run.part(span=(begun, 1))
    if len(question.listed) > 1:
        result: Result = answer_each(question, rest.part(time=PAIRS_TIME, span=(0, 0.3)))
    else:
        result = answer(question, rest.part(time=ESTIMATE_TIME, span=(0, 0.3)))
    together = Result(**{name: getattr(result, name) for name in Result.__dataclass_fields__})
    explanation = explain_result(question, together, DRAWN, rest.part("explain", EXPLAINING_TIME, (0.3, 0.6)))
    curve = demand_curve(question, together, rest.part("curve", CURVE_TIME, (0.6, 1), method="auto"))
    command = command_line(network, options | {"seed": run.seed}, out)
    made = Report(result, explanation.first(LISTED), curve, command, "", year)
    html = page(Contents(question, result, explanation, curve, command, made.warnings, year, period))
    made = replace(made, html=html)
    if out is not None:
        write_bytes(out, html.encode("utf-8", "xmlcharrefreplace"), made)
    return made
