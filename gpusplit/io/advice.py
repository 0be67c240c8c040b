"""How a message spells the option that settles it, for the shell and for Python at once."""

import shlex
from collections.abc import Iterable

_NEGATED = {"directed": "--undirected", "header": "--no-header"}


def option(keyword: str, value: object = True) -> str:
    """Such as `--column count=lanes (columns={'count': 'lanes'})`."""
    flag = "--" + keyword.replace("_", "-")
    if isinstance(value, bool):
        words = [flag if value else _NEGATED[keyword]]
    elif isinstance(value, dict):
        words = [word for key, item in value.items() for word in (flag.removesuffix("s"), f"{key}={item}")]
    else:
        words = [word for item in (value if isinstance(value, list) else [value]) for word in (flag, str(item))]
    return f"{shlex.join(words)} ({keyword}={value!r})"


def shown(text: object) -> str:
    """Quoted, and short enough for a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[object], most: int = 8) -> str:
    every = list(names)
    return ", ".join(map(shown, every[:most])) + (f" and {len(every) - most:,} more" if len(every) > most else "")
