"""The parts of an explanation, as plain data."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from gpusplit.model.display import UNKNOWN, Displayed, Table, flat, plus_minus
from gpusplit.model.figure import Figure
from gpusplit.model.result import Result, json_ready

# A row is not shown if its share would read 0.0%, or is within so many standard errors of that.
LEAST_SHOWN, CLEAR = 0.0005, 2.0


@dataclass(frozen=True)
class CutShare:
    """An outage: elements that, down or derated together, are enough to cause failure, with none to spare."""

    links: tuple[str, ...]
    """Links, supplies, nodes or risk groups."""
    share: Figure
    """Its probability over the unreliability. One failure may hold several outages."""
    probability: Figure | None = None
    elements: tuple[int, ...] = ()
    """As in `Importance`."""


@dataclass(frozen=True)
class Importance:
    name: str
    element: int
    """Its place among the links, followed by the supplies, nodes and risk groups."""
    share: Figure
    """The fraction by which the unreliability would fall if it were always at its highest capacity."""
    reduction: Figure
    """The same as a probability."""
    rank: int = 0
    """Shared by those that cannot be told apart."""


@dataclass(frozen=True)
class ShortfallRange:
    low: float
    high: float
    probability: Figure
    """Given failure, of a shortfall from `low` to `high` inclusive."""


def is_shown(share: Figure) -> bool:
    return share.value >= max(LEAST_SHOWN, CLEAR * share.std_error)


def _percent(figure: Figure) -> str:
    if figure.std_error >= 1:
        return UNKNOWN
    return f"{figure.value:.1%}" + f" ± {figure.std_error:.1%}" * (figure.std_error >= LEAST_SHOWN)


def _listed(names: Sequence[str], most: int = 12) -> str:
    return "; ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most) or "(no link at all)"


@dataclass(frozen=True)
class Explanation(Displayed):
    result: Result
    cuts: tuple[CutShare, ...] = ()
    """The likeliest outages, of any size."""
    links: tuple[Importance, ...] = ()
    expected_shortfall: Figure | None = None
    """Unmet demand, averaged over all states; with several pairs the worst one's. None for connectivity."""
    shortfall_given_failure: Figure | None = None
    shortfall_distribution: tuple[ShortfallRange, ...] = ()
    single_points: tuple[CutShare, ...] = ()
    """The likeliest of the elements that can cause failure alone."""
    single_point_count: int | None = 0
    """None if the run was stopped before they were counted."""
    single_point_share: Figure | None = None
    """Of the failures, those that hold any of them."""

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.result.warnings

    def first(self, count: int) -> "Explanation":
        return replace(self, cuts=self.cuts[:count], links=self.links[:count], single_points=self.single_points[:count])

    def to_dict(self) -> dict[str, Any]:
        """The result's keys, and the others beside them."""
        content = json_ready(asdict(self))
        del content["result"]
        return self.result.to_dict() | content

    def records(self) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = [
            {"kind": "outage", "name": "; ".join(cut.links), "share": cut.share, "probability": cut.probability}
            for cut in self.cuts
        ]
        rows += [
            {
                "kind": "importance",
                "name": link.name,
                "share": link.share,
                "probability": link.reduction,
                "rank": link.rank,
            }
            for link in self.links
        ]
        rows += [
            {"kind": "shortfall", "name": f"{each.low:g} to {each.high:g}", "share": each.probability}
            for each in self.shortfall_distribution
        ]
        whole = Figure(self.result.figures()["unreliability"], self.result.std_error, self.result.ci)
        rows.insert(0, {"kind": "unreliability", "name": "", "probability": whole})
        return [
            flat({key: vars(value) if isinstance(value, Figure) else value for key, value in row.items()})
            for row in rows
        ]

    def summary(self) -> list[tuple[str, str]]:
        rows, count = self.result.summary(), self.single_point_count
        said = UNKNOWN if count is None else ""
        if self.single_point_share:
            share = _percent(self.single_point_share).replace(UNKNOWN, "an unknown share")
            said = f"{count:,}, in {share} of the failures" if count else "none"
        if said:
            rows.insert(next(at for at, row in enumerate(rows) if row[0] == "method"), ("single points", said))
        return rows

    def tables(self) -> list[Table]:
        def outages(title: str, cuts: Sequence[CutShare], what: str) -> Table:
            rows = [(_percent(cut.share), plus_minus(cut.probability or cut.share), _listed(cut.links)) for cut in cuts]
            return Table(title, ("share of failures", "probability", what), rows)

        singles = [cut for cut in self.single_points if is_shown(cut.share)] or self.single_points[:3]
        count = self.single_point_count or 0
        some = f": the likeliest {len(singles)} of {count:,}" * (len(singles) < count)
        several = [cut for cut in self.cuts if is_shown(cut.share) and (len(cut.links) > 1 or not singles)]
        links, ranks = [link for link in self.links if is_shown(link.share)], [link.rank for link in self.links]
        falls = [
            (
                f"{link.rank}{'=' * (ranks.count(link.rank) > 1)}",
                _percent(link.share),
                plus_minus(link.reduction),
                link.name,
            )
            for link in links
        ]
        tables = [
            outages("Single points of failure" + some, singles, "element"),
            outages("Outages that cause failure", several, "out or derated together")
            if self.result.ci[0] < 1
            else outages("The bottleneck", several, "cut"),
            Table(
                "Fall in unreliability if one element were perfect",
                ("rank", "fall", "as a probability", "element"),
                falls,
            ),
        ]
        if self.expected_shortfall and self.shortfall_given_failure:
            means = [
                (plus_minus(self.expected_shortfall), "over all states"),
                (plus_minus(self.shortfall_given_failure), "given failure"),
            ]
            sizes = [
                (_percent(each.probability), f"{each.low:g}" + f" to {each.high:g}" * (each.high > each.low))
                for each in self.shortfall_distribution
                if is_shown(each.probability)
            ]
            tables.append(Table("Expected shortfall", ("shortfall", "taken"), means))
            tables.append(Table("Shortfall given failure", ("share of failures", "shortfall"), sizes))
        return [table for table in tables if table.rows]
