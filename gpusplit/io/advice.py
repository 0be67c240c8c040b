"""How a message spells the option that settles it, for the shell and for Python at once."""

import shlex
from collections.abc import Iterable, Mapping

_NEGATED = {"directed": "--undirected", "header": "--no-header"}


def flag_words(keyword: str, value: object) -> list[str]:
    """A keyword argument on how to read, as words of the command line."""
    flag = "--" + keyword.replace("_", "-")
    if isinstance(value, bool):
        return [flag if value else _NEGATED[keyword]]
    if isinstance(value, Mapping):
        flag, value = flag.removesuffix("s"), [f"{key}={item}" for key, item in value.items()]
    items = map(str, value if isinstance(value, list | tuple | set) else [value])
    return [word for item in items for word in ([f"{flag}={item}"] if item.startswith("-") else [flag, item])]


def option(keyword: str, value: object = True) -> str:
    """Such as `--column count=lanes (columns={'count': 'lanes'})`."""
    return f"{shlex.join(flag_words(keyword, value))} ({keyword}={value!r})"


def shown(text: object) -> str:
    """Quoted, and short enough for a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[object], most: int = 8) -> str:
    every = list(names)
    return ", ".join(map(shown, every[:most])) + (f" and {len(every) - most:,} more" if len(every) > most else "")
