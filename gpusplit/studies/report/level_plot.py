"""The levels of one run of splitting."""

from typing import Any

from gpusplit.model.errors import InputError
from gpusplit.model.result import Result


def check_has_levels(result: Result) -> None:
    if not result.levels:
        raise InputError(f"this {result.method} result has no levels to plot; use --method splitting")


def draw_levels(axes: Any, result: Result) -> None:
    """Each level's conditional probability at its threshold, over bars for its effort."""
    levels = result.levels
    ends = [level.threshold for level in levels]
    starts = [0.0, *ends[:-1]]
    bars = axes.twinx()
    widths = [end - start for start, end in zip(starts, ends, strict=True)]
    bars.bar(starts, [level.effort for level in levels], widths, align="edge", color="0.88", edgecolor="white")
    bars.set(ylabel="effort, in trajectories (bars)")
    axes.set_zorder(bars.get_zorder() + 1)
    axes.patch.set_visible(False)
    reached = [level for level in levels if level.conditional_probability is not None]
    axes.plot([level.threshold for level in reached], [level.conditional_probability for level in reached], "o-")
    axes.set(
        xlim=(0, 1.02),
        ylim=(0, 1.02),
        xlabel="threshold, in artificial time",
        ylabel="conditional probability of still failing (line)",
        title=f"{result.method}: {len(levels)} levels, unreliability {result.unreliability:.3g}",
    )
