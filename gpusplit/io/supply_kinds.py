"""Supplies that are not there whenever they are in working order: storage, stand-ins for lost load, wind and sun."""

from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

from gpusplit.io.advice import listed, option, shown
from gpusplit.io.reading import Reading
from gpusplit.io.tables.column_kinds import says
from gpusplit.model.errors import InputError, suggest
from gpusplit.model.network import NodeLaw

TYPE_HEADER = r"type|fuel|tech\w*|category|carrier|class|kind|group|prime mover|resource|source"
# By the word that `--ignore` takes: how such a supply is known, and how it is treated.
_KINDS = {
    "storage": (
        r"storage|batter(?:y|ies)|batt|bess|ess|li ion|pumped|phs|psh|flywheel|caes|csp|speicher|\w+speicher",
        "storage is not modelled, and {} as plant that never runs out",
    ),
    "shedding": (
        r"load ?shed\w*|shedding|unserved|unmet|lost load|voll|ens|^load$",
        "what seems to stand for load shedding hides any shortfall, for {} as real plant",
    ),
    "weather": (
        r"solar|pv|rtpv|photovoltaics?|wind|(?:on|off)wind",
        "wind and sun have no --supply-profile here, and {} at the full capacity in every period",
    ),
}
_ANY = "|".join(pattern for pattern, _ in _KINDS.values())


@lru_cache(maxsize=4096)
def _is_telling(text: str) -> bool:
    return says(text, _ANY)


def kind_among(texts: Iterable[str]) -> str:
    """Of a row's types and fuels, the one that tells most."""
    filled = [text for text in texts if text]
    return next(filter(_is_telling, filled), filled[0] if filled else "")


def left_out(supplies: Sequence[NodeLaw], reading: Reading) -> tuple[NodeLaw, ...]:
    """Without those that `--leave-out` names."""
    known = {text.casefold(): text for supply in supplies for text in (supply.name, supply.kind) if text}
    for name in reading.leave_out:
        if name.casefold() not in known:
            raise InputError(
                f"--leave-out: no supply has the name or type {shown(name)}{suggest(name, known.values())}"
            )
    names = {name.casefold() for name in reading.leave_out}
    kept = tuple(supply for supply in supplies if names.isdisjoint((supply.name.casefold(), supply.kind.casefold())))
    if names:
        reading.note(f"{len(supplies) - len(kept):,} supplies are left out, as {listed(reading.leave_out)}")
    return kept


def supply_warnings(supplies: Sequence[NodeLaw], profiled: Collection[int] | None, reading: Reading) -> list[str]:
    """`profiled` are the supplies that follow a profile; None if the question is not over periods."""
    warnings = []
    for word, (pattern, treatment) in _KINDS.items():
        if reading.ignores(word) or (word == "weather" and profiled is None):
            continue
        types = {kind for kind in {supply.kind for supply in supplies} if says(kind, pattern)}
        found = [
            (supply.name or supply.kind, supply.kind if supply.kind in types else supply.name)
            for place, supply in enumerate(supplies)
            if place not in (profiled or ())
            and (supply.kind in types or (word != "weather" and says(supply.name, pattern)))
        ]
        if found:
            names, handles = (list(dict.fromkeys(each)) for each in zip(*found, strict=True))
            subject = f"{listed(names)} count{'s' * (len(names) == 1)}"
            warnings.append(
                f"{treatment.format(subject)}; give {option('leave_out', handles[:40])} or {option('ignore', [word])}"
            )
    return warnings
