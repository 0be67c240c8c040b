"""Inline SVG needs no plotting library, and its names stay text."""

from collections.abc import Iterable
from html import escape

WIDTH = 880
LONGEST_LABEL = 22


def picture(parts: Iterable[str], height: float, description: str, width: float = WIDTH) -> str:
    return f'<svg viewBox="0 0 {width:.0f} {height:.0f}" role="img" aria-label="{description}">{"".join(parts)}</svg>'


def shortened(name: str) -> str:
    return name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…"


def label(text: str, x: float, y: float, anchor: str = "middle", look: str = "") -> str:
    return f'<text {look} x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def shape(tag: str, attributes: str, title: str) -> str:
    return f"<{tag} {attributes}><title>{escape(title)}</title></{tag}>"
