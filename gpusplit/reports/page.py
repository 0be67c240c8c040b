"""`report`: one self-contained HTML page."""

import os
import shlex
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from pathlib import Path
from typing import Any

from gpusplit.analysis.demand_curve import demand_curve
from gpusplit.analysis.explaining import explain_question
from gpusplit.analysis.explanation import Explanation
from gpusplit.api import solve
from gpusplit.io.advice import flag_words
from gpusplit.io.options import ReadingOptions
from gpusplit.model.errors import InputError
from gpusplit.model.question import Question
from gpusplit.model.result import Result, json_ready
from gpusplit.posing import canonical_options, pose, split_options
from gpusplit.reports import drawing, text

LISTED = 12
EXPLAINED_TO = 0.02
CRITICAL_SHARE = 0.01
_STYLE = """
body{font:16px/1.5 system-ui,sans-serif;color:#1c2430;background:#fff;max-width:55rem;margin:2rem auto;padding:0 1rem}
h1{font-size:1.6rem;overflow-wrap:anywhere}h2{font-size:1.15rem;margin:2rem 0 .5rem}.lead{font-size:1.2rem}
.small{color:#566070;font-size:.9rem}.warning{background:#fff4d6;border-left:4px solid #c98a00;padding:.5rem .8rem}
table{border-collapse:collapse;width:100%}th,td{text-align:left;padding:.25rem 1.5rem .25rem 0;vertical-align:top}
th{border-bottom:2px solid #c9d0da}td{border-bottom:1px solid #e6e9ee;font-variant-numeric:tabular-nums}
td:not(:last-child),th:not(:last-child){white-space:nowrap;width:9rem}td:last-child{overflow-wrap:anywhere}
pre{background:#f3f5f8;padding:.8rem;white-space:pre-wrap;overflow-wrap:anywhere}svg{width:100%;overflow:visible}
svg text{font-size:12px;fill:#566070;paint-order:stroke;stroke:#fff;stroke-width:3px}
svg .strong{font-size:13px;font-weight:700;fill:#1c2430}path,polyline{fill:none}.link{stroke:#b4bcc8;stroke-width:1.3}
.critical{stroke:#d1381f;stroke-linecap:round}.node{fill:#566070}.terminal{fill:#1560bd}.asked{fill:#d1381f}
.rule{stroke:#e0e4ea}.curve{stroke:#1560bd;stroke-width:2}.band{fill:#1560bd;opacity:.25}
"""


@dataclass(frozen=True)
class Report:
    result: Result
    explanation: Explanation
    curve: tuple[tuple[float, Result], ...]
    command: str
    html: str

    def to_dict(self) -> dict[str, Any]:
        curve = [{"demand": x, "unreliability": each.unreliability, "ci": each.ci} for x, each in self.curve]
        return json_ready(
            {**self.explanation.to_dict(), **self.result.to_dict(), "curve": curve, "command": self.command}
        )


def report(
    network: object,
    source: object = None,
    sink: object = None,
    demand: float | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    stop: threading.Event | None = None,
    **options: Any,
) -> Report:
    """The estimate, its explanation and the curve against demand, written to `out`. Takes `estimate`'s arguments."""
    options = canonical_options({"source": source, "sink": sink, "demand": demand, **options})
    if out is not None and (Path(out).suffix.lower() not in (".html", ".htm") or not Path(out).parent.is_dir()):
        raise InputError(f"{out}: the page needs a name that ends in .html, in a folder that exists")
    request, settings = split_options(options)
    question = pose(network, request)
    result = solve(question, settings, stop=stop)
    settings = replace(settings, seed=result.seed, method="auto")
    rougher = replace(settings, rel_error=max(settings.rel_error, EXPLAINED_TO))
    explanation = explain_question(question, rougher, LISTED, stop=stop)
    curve = demand_curve(question, settings, result, stop)
    command = _command(network, options | {"seed": result.seed}, out)
    page = _page(question, result, explanation, curve, command)
    if out is not None:
        try:
            Path(out).write_text(page, encoding="utf-8", errors="xmlcharrefreplace")
        except OSError as error:
            raise InputError(f"{out}: cannot be written: {error.strerror}") from None
    return Report(result, explanation, curve, command, page)


def _command(network: object, options: Mapping[str, Any], out: object) -> str:
    def word(value: object, stand_in: str) -> str:
        return (
            str(value).removesuffix(".0") if isinstance(value, float) else str(value) if _is_plain(value) else stand_in
        )

    words = ["gpusplit", "report", word(network, "NETWORK")]
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if name in ReadingOptions().reading_options():
            words += flag_words(name, value)
        elif isinstance(value, bool):
            words += [flag] if value and name not in ("guide", "reduce") else []
            words += [f"--no-{name}"] if not value and name in ("guide", "reduce") else []
        elif name in ("terminals", "pairs"):
            for item in value:
                words += [flag[:-1], *(word(each, str(each)) for each in (item if name == "pairs" else [item]))]
        else:
            given = word(value, str(value) if name in ("source", "sink") else "FILE")
            words += [f"{flag}={given}"] if given.startswith("-") else [flag, given]
    return shlex.join([*words, "--out", str(out or "report.html")])


def _is_plain(value: object) -> bool:
    return isinstance(value, str | int | os.PathLike)


def _failure(question: Question) -> str:
    name, pairs = question.network.node_name, question.pairs
    if question.demands:
        return f"cannot meet all of its demand of {question.total_demand:,.10g}"
    if question.terminals:
        every = len(question.terminals) == len(question.network.nodes) - len(question.network.junctions)
        return "does not connect " + ("all of its nodes" if every else ", ".join(map(name, question.terminals)))
    if question.connectivity:
        return f"does not connect {name(pairs[0].source)} to {name(pairs[0].sink)}"
    goals = (f"{pair.demand:,.15g} from {name(pair.source)} to {name(pair.sink)}" for pair in pairs)
    return "cannot carry " + ", or ".join(goals)


def _in_words(question: Question, result: Result) -> list[str]:
    chance, (low, high) = result.unreliability, result.ci
    failure = escape(_failure(question))
    if chance == 0 and high > 0:
        return [f'<p class="lead">The probability that the network {failure} is below <b>{high:.3g}</b>.</p>']
    odds = f", or about 1 in {text.rounded(1 / chance)}" if 0 < chance < 0.1 else ""
    seconds = chance * text.MINUTES_PER_YEAR * 60
    brief = f" ({text.rounded(seconds)} seconds)" if 0.001 < seconds < 60 else ""
    certainty = (
        "is certified to lie" if result.bounds == result.ci else f"lies, with {result.confidence * 100:g}% confidence,"
    )
    return [
        f'<p class="lead">The probability that the network {failure} is <b>{chance:.3g}</b>{odds}. In the long run '
        f"that is <b>{text.rounded(seconds / 60)} minutes a year</b>{brief}.</p>",
        f"<p>The true value {certainty} between {low:.4g} and {high:.4g}.</p>"
        if result.std_error
        else "<p>This is exact.</p>",
    ]


def _table(table: text.Table) -> str:
    title, header, rows = table

    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return f"<h2>{escape(title)}</h2><table>{row(header, 'th')}{''.join(row(cells, 'td') for cells in rows)}</table>"


def _page(
    question: Question, result: Result, explanation: Explanation, curve: Sequence[tuple[float, Result]], command: str
) -> str:
    network = question.network
    title = escape(f"Reliability of {Path(network.origin).name}")
    links = [link for link in explanation.links if link.element < len(network.links)]
    shares = {link.element: link.share.value for link in links if link.share.value >= CRITICAL_SHARE}
    terminals = {*question.terminals, *(end for pair in question.pairs for end in pair[:2])}
    picture, hidden = drawing.network_svg(network, shares, terminals or {each.node for each in question.supplies})
    warnings = [*result.warnings]
    warnings += [f"in the tables, {each}" for each in explanation.result.warnings if each not in result.warnings]
    parts = [f"<h1>{title}</h1>", *_in_words(question, result)]
    parts += [f'<p class="warning">Warning: {escape(warning)}.</p>' for warning in warnings]
    parts += [
        f"<h2>Critical links</h2>{picture}",
        f'<p class="small">{len(network.nodes):,} nodes and {len(network.links):,} links'
        + (f"; the {hidden:,} nodes farthest from the critical links are not drawn" if hidden else "")
        + f". Blue nodes are the {'terminals' if terminals else 'supplies'}. A red link is the thicker, the more the "
        "unreliability would fall if it were perfect.</p>",
    ]
    if curve:
        asked = next(x for x, each in curve if each is result)
        label = "demand" if len(question.pairs) == 1 else "total demand, all scaled alike"
        parts += [f"<h2>Unreliability against demand</h2>{drawing.curve_svg(curve, asked, label)}"]
        parts += ['<p class="small">Red is the demand asked; the band is the interval. Lines only join the points.</p>']
    parts += map(_table, text.explanation_tables(explanation))
    parts += [
        '<p class="small">Each ± is one standard error. This is a transport model: it ignores voltage laws and '
        "hydraulics, so that for a power grid it is optimistic.</p>",
        _table(("How it was computed", ("item", "value"), [*text.result_rows(result), ("version", result.version)])),
        f"<h2>To reproduce it</h2><pre>{escape(command)}</pre>",
    ]
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">'
        "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        f"<title>{title}</title><style>{_STYLE}</style>"
    )
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n' + "\n".join(parts) + "\n</body></html>\n"
