"""Results in words and tables, for the terminal and the page alike."""

from collections.abc import Sequence

from gpusplit.analysis.explanation import Explanation, Figure
from gpusplit.model.result import Result

MINUTES_PER_YEAR = 525_600
Table = tuple[str, Sequence[str], list[Sequence[str]]]
"""A title, a header and rows."""


def result_rows(result: Result) -> list[tuple[str, str]]:
    name = "reliability" if result.reliability < result.unreliability else "unreliability"
    low, high = result.reliability_ci if name == "reliability" else result.ci
    rows = [(name, f"{getattr(result, name):.6g}" + ("  (exact)" if result.bounds and not result.std_error else ""))]
    if result.std_error:
        interval = "certified" if result.bounds == result.ci else f"{result.confidence * 100:g}% interval"
        rows.append((interval, f"{low:.6g} to {high:.6g}"))
        rows.append(
            ("rel. error", f"{result.rel_error * 100:.3g}%" + ("" if result.converged else "  (not converged)"))
        )
    rows.append(("method", f"{result.method} on {result.backend}, seed {result.seed}, {result.seconds:.2g} s"))
    return rows + [("note", note) for note in result.notes]


def labelled(rows: Sequence[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in rows) + 1
    return "\n".join(f"{label:<{width}} {text}" for label, text in rows)


def rounded(value: float) -> str:
    """Three digits, without an exponent where people would not use one."""
    return f"{float(f'{value:.3g}'):,.0f}" if 100 <= value < 1e15 else f"{value:.3g}"


def _percent(figure: Figure) -> str:
    return f"{figure.value:.1%} ± {figure.std_error:.1%}"


def _amount(figure: Figure) -> str:
    return f"{figure.value:.4g} ± {figure.std_error:.2g}"


def _listed(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more if names else "(only links that never fail)"


def explanation_tables(explanation: Explanation) -> list[Table]:
    """Every ± is one standard error."""
    tables: list[Table] = [
        (
            "Cuts that cause the failures",
            ("share of failures", "cut"),
            [(_percent(cut.share), _listed(cut.links)) for cut in explanation.cuts],
        ),
        (
            "Fall in unreliability if one link were perfect",
            ("fall", "as a probability", "link"),
            [(_percent(link.share), _amount(link.reduction), link.name) for link in explanation.links],
        ),
    ]
    if explanation.expected_shortfall and explanation.shortfall_given_failure:
        means = [
            (_amount(explanation.expected_shortfall), "over all states"),
            (_amount(explanation.shortfall_given_failure), "given failure"),
        ]
        sizes = [
            (_percent(each.probability), f"{each.low:g}" + (f" to {each.high:g}" if each.high > each.low else ""))
            for each in explanation.shortfall_distribution
        ]
        tables.append(("Expected shortfall", ("shortfall", "taken"), [*means]))
        tables.append(("Shortfall given failure", ("share of failures", "shortfall"), [*sizes]))
    return [table for table in tables if table[2]]


def aligned(table: Table) -> str:
    title, header, rows = table
    widths = [max(len(row[column]) for row in (header, *rows)) for column in range(len(header))]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *rows))
    return "\n  ".join([title, *lines])
