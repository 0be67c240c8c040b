"""The report's words and markup."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from gpusplit.model.display import UNKNOWN, Table, rounded, time_a_year
from gpusplit.model.explanation import Explanation, is_shown
from gpusplit.model.figure import Figure
from gpusplit.model.loss_of_load import Adequacy
from gpusplit.model.pair_results import PairResults
from gpusplit.model.question import APART, Question
from gpusplit.model.result import Result
from gpusplit.studies.report import charts
from gpusplit.studies.report.drawing import Marks, draw_network

LISTED, NAMED = 12, 4
# An element is marked if its share is at least this much of the largest.
MARKED = 0.05
_STYLE = """
body{font:16px/1.5 system-ui,sans-serif;color:#1c2430;background:#fff;max-width:55rem;margin:2rem auto;padding:0 1rem}
h1{font-size:1.6rem;overflow-wrap:anywhere}h2{font-size:1.15rem;margin:2rem 0 .5rem}.lead{font-size:1.2rem}
.small,figcaption{color:#566070;font-size:.9rem}
.warning{background:#fff4d6;border-left:4px solid #c98a00;padding:.5rem .8rem}
table{border-collapse:collapse;width:100%}th,td{padding:.25rem 1.5rem .25rem 0;vertical-align:top}
th{border-bottom:2px solid #c9d0da}td{border-bottom:1px solid #e6e9ee;font-variant-numeric:tabular-nums}
td:not(:last-child),th:not(:last-child){white-space:nowrap;width:1%}td:last-child{overflow-wrap:anywhere}
pre{background:#f3f5f8;padding:.8rem;white-space:pre-wrap;overflow-wrap:anywhere}svg{width:100%;overflow:visible}
.spots{display:grid;grid-template-columns:repeat(auto-fill,minmax(20rem,1fr));gap:.8rem}
figure{margin:0;padding:.4rem .6rem;border:1px solid #e0e4ea}figcaption{overflow-wrap:anywhere}
figcaption b{color:#d1381f}
svg text{font-size:12px;fill:#566070;paint-order:stroke;stroke:#fff;stroke-width:3px}
svg .strong{font-weight:700;fill:#1c2430}svg .number{font-size:16px;font-weight:700;fill:#d1381f}
path,polyline,.ring{fill:none}.link{stroke:#b4bcc8;stroke-width:1.3}.fine{stroke:#9aa5b5;stroke-width:.6}
.critical,.ring{stroke:#d1381f;stroke-linecap:round}.node{fill:#566070}.terminal{fill:#1560bd}.asked{fill:#d1381f}
.rule{stroke:#e0e4ea}.curve{stroke:#1560bd;stroke-width:1.5}.bar,.hollow{stroke:#1560bd;stroke-width:1.5}.hollow{fill:#fff}
"""


class Contents(NamedTuple):
    question: Question
    result: Result
    explanation: Explanation
    curve: Sequence[tuple[float, Result]]
    command: str
    warnings: tuple[str, ...]
    year: Adequacy | None
    period: str
    """With a year, the label of the period that the rest is about."""


def _small(text: str) -> str:
    return f'<p class="small">{escape(text)}</p>'


def _tables(tables: Iterable[Table]) -> Iterator[str]:
    return (f"<h2>{escape(table.title)}</h2>{table.html()}" for table in tables)


def _failure(question: Question) -> str:
    name, pairs = question.network.node_name, question.listed or question.pairs
    if question.demands:
        return f"cannot meet all of its demand of {question.total_demand:,.7g}"
    if question.terminals:
        if len(question.terminals) == len(question.network.nodes) - len(question.network.junctions):
            return "does not connect all of its nodes"
        names = ", ".join(map(name, question.terminals))
        return "does not connect " + (
            names if len(question.terminals) <= LISTED else f"its {len(question.terminals):,} terminals"
        )
    if len(pairs) > NAMED:
        return f"fails at least one of {len(pairs):,} pairs"
    amounts = ("anything" if pair.any_flow else f"{pair.demand:,.15g}" for pair in pairs)
    ends = [f"{name(pair.source)} to {name(pair.sink)}" for pair in pairs]
    if question.connectivity:
        return "does not connect " + ", or ".join(ends)
    return "cannot carry " + ", or ".join(f"{amount} from {each}" for amount, each in zip(amounts, ends, strict=True))


def _in_words(question: Question, result: Result, alone: bool) -> Iterator[str]:
    """Unless `alone`, it is about one period of a profile."""
    chance, (low, high), failure = result.unreliability, result.ci, escape(_failure(question))
    opening = '<p class="lead">The' if alone else "<p>In that period, the"
    if not result.is_known:
        limit = f" With {result.confidence * 100:g}% confidence it is below {high:.3g}." * (high < 1)
        yield f"{opening} probability that the network {failure} is <b>{UNKNOWN}</b>.{limit}</p>"
        return
    odds = f", or about 1 in {rounded(1 / chance)}" if 0 < chance < 0.1 else ""
    condition = (
        "In the long run that is"
        if question.connectivity
        else "If the demand stood at that level all year, that would be"
    )
    time = f" {condition} <b>{time_a_year(chance)} a year</b>." if alone and 0 < chance < 1 else ""
    yield f"{opening} probability that the network {failure} is <b>{chance:.3g}</b>{odds}.{time}</p>"
    certainty = (
        "is certified to lie" if result.bounds == result.ci else f"lies, with {result.confidence * 100:g}% confidence,"
    )
    said = [f"The true value {certainty} between {low:.4g} and {high:.4g}." if result.std_error else "This is exact."]
    if alone and question.demands:
        said.append("It is not LOLE, which follows the load hour by hour: for that, give --demand-profile.")
    if question.has_several_demands:
        said.append(APART.capitalize() + ".")
    yield f"<p>{' '.join(said)}</p>"


def _year_in_words(year: Adequacy) -> Iterator[str]:
    def span(figure: Figure) -> str:
        return (
            f"between {figure.ci[0]:,.4g} and {figure.ci[1]:,.4g}"
            if figure.ci[1] < 1e3
            else f"between {figure.ci[0]:,.0f} and {figure.ci[1]:,.0f}"
        )

    def amount(figure: Figure, unit: str) -> str:
        return f"<b>{rounded(figure.value)} {escape(unit)}</b>" if figure.is_known else f"<b>{UNKNOWN}</b>"

    yield (
        f'<p class="lead">Over the {year.hours:,.10g} hours of the profile, the loss-of-load expectation (LOLE) is '
        f"{amount(year.lole, 'hours')}, and the expected energy not served (EENS) is "
        f"{amount(year.eens, year.energy_unit)}.</p>"
    )
    intervals = f"With {year.confidence * 100:g}% confidence, LOLE lies {span(year.lole)}, and EENS {span(year.eens)}."
    yield f"<p>{intervals if year.lole.std_error else 'Both are exact.'} {year.not_modelled.capitalize()}.</p>"


def _year(year: Adequacy) -> Iterator[str]:
    if chart := charts.periods_svg(year.periods.names, year.periods.hours, year.period_hours):
        yield f"<h2>When it falls short</h2>{chart}"
        yield _small("A single bar is far less sure than their sum.") * bool(year.lole.std_error)
    yield from _tables(year.tables())
    yield _small(f"In a shortfall, {year.sharing}. Rows that do not stand clear of their error are not listed.")


def _pairs(result: PairResults) -> Iterator[str]:
    chart, hidden = charts.heat_map_svg(result.pairs, result.pairs[0].both_ways)
    yield f"<h2>Each pair's unavailability</h2>{chart}"
    yield _small(
        "Sources run down, and sinks across; the worst come first."
        + f" {hidden:,} nodes are left out." * bool(hidden)
        + f" {result.unanswered:,} unanswered pairs are left blank." * bool(result.unanswered)
    )
    yield from _tables(result.tables())


def _marks(question: Question, explanation: Explanation) -> Marks:
    network, index = question.network, question.network.index
    worst = [link for link in explanation.links if link.share.value > 2 * link.share.std_error]
    shares = {link.element: link.share.value for link in worst if link.share.value >= MARKED * worst[0].share.value}
    cuts = [cut for cut in explanation.cuts if is_shown(cut.share)]
    shares = shares or {element: cut.share.value for cut in cuts[:LISTED][::-1] for element in cut.elements}
    at_nodes = [entry.node for entry in (*question.supplies, *question.nodes)]
    marks = Marks({}, {}, [], {index[end] for pair in question.pairs for end in pair[:2]})
    links, nodes = dict[int, float](), dict[int, float]()
    for element, share in shares.items():
        place = element - len(network.links)
        if 0 <= place < len(at_nodes):
            nodes.setdefault(index[at_nodes[place]], share)
            marks.spots.append((index[at_nodes[place]],))
        else:
            own = [element] if place < 0 else question.risk_groups[place - len(at_nodes)].links
            links = dict.fromkeys(own, share) | links
            marks.spots.extend(tuple(index[end] for end in network.links[link][:2]) for link in own)
    marks.terminals.update(index[node] for node in (*question.terminals, *(each.node for each in question.supplies)))
    everyone = len(marks.terminals) >= len(network.nodes) - len(network.junctions) > NAMED
    return marks._replace(links=links, nodes=nodes, terminals=set() if everyone else marks.terminals)


def _weak_spots(question: Question, explanation: Explanation) -> Iterator[str]:
    network, marks = question.network, _marks(question, explanation)
    whole, close_ups, hidden = draw_network(network, marks)
    yield f"<h2>Weak spots</h2>{whole}"
    yield _small(
        f"{len(network.nodes):,} nodes and {len(network.links):,} links"
        + f"; the {hidden:,} nodes farthest from the weak spots are not drawn" * bool(hidden)
        + f". Blue nodes are the {'supplies' if question.demands else 'terminals'}" * bool(marks.terminals)
        + (
            ". The more the unreliability would fall if an element were perfect, the thicker its red."
            if marks.spots
            else ". The weak spots are unknown, because the run was stopped."
            if explanation.single_point_count is None
            else ". No element stands out."
        )
    )
    yield f'<div class="spots">{"".join(close_ups)}</div>' * bool(close_ups)


def _body(contents: Contents) -> Iterator[str]:
    question, result, explanation, curve, command, warnings, year, period = contents
    yield from _year_in_words(year) if year else _in_words(question, result, alone=True)
    yield from (f'<p class="warning">Warning: {escape(warning)}.</p>' for warning in warnings)
    if year:
        yield from _year(year)
        yield f"<h2>The {'worst' if year.lole.is_known else 'peak'} period: {escape(period)}</h2>"
        yield from _in_words(question, result, alone=False)
    if isinstance(result, PairResults):
        yield from _pairs(result)
    yield from _weak_spots(question, explanation)
    yield from _tables(explanation.first(LISTED).tables())
    name = (
        "demand"
        if len(question.pairs) == 1
        else "total demand, all scaled alike"
        if question.demands
        else "largest demand, all scaled alike"
    )
    if chart := charts.curve_svg(curve, question.largest_demand, name):
        yield f"<h2>Unreliability against demand</h2>{chart}"
        yield _small(
            "Red is the demand asked. Bars are intervals; a hollow point has not converged. Lines only join the points."
        )
    yield _small(
        "Each ± is one standard error. This is a transport model: it ignores voltage laws and hydraulics, so that for "
        "a power grid it is optimistic."
    )
    yield from _tables([Table("How it was computed", (), [*(year or result).summary(), ("version", result.version)])])
    yield f"<h2>To reproduce it</h2><pre>{escape(command)}</pre>"


def page(contents: Contents) -> str:
    title = escape(f"{'Adequacy' if contents.year else 'Reliability'} of {Path(contents.question.network.origin).name}")
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">'
        "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        f"<title>{title}</title><style>{_STYLE}</style>"
    )
    body = "\n".join(_body(contents))
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n<h1>{title}</h1>\n{body}\n</body></html>\n'
