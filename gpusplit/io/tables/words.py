"""Cells that say in words whether something is in service, or which way it runs."""

import re
from collections.abc import Collection

from gpusplit.io.reading import squeezed
from gpusplit.io.tables.headers import parts

FORWARD, BACKWARD, BOTH = 1, -1, 0
YES = {"1", "true", "t", "yes", "y", "on", "ja", "wahr"}
NO = {"0", "false", "f", "no", "n", "off", "nein", "falsch"}
_BLANK = {"", "-", "na", "nan", "null", "none"}
_LIVE = (
    "in inservice inoperation inuse active enabled operational operating online up live energised energized existing "
    "built commissioned connected available normal ok"
)
_IDLE = (
    "out oos outofservice notinservice outofoperation outofuse inactive disabled offline down deenergised deenergized "
    "decommissioned retired abandoned removed dismantled demolished disconnected mothballed cancelled canceled"
)
STATES = dict.fromkeys(_LIVE.split(), True) | dict.fromkeys(_IDLE.split(), False)
_WAYS = {
    FORWARD: "directed oneway 1way unidirectional uni forward forwards fwd ft ab -> > → simplex",
    BACKWARD: "reverse reversed backward backwards tf ba <- < ← -1",
    BOTH: "undirected twoway 2way bidirectional bi both bothways b mutual <-> <> ↔ duplex",
}
WAYS = {each: way for way, words in _WAYS.items() for each in words.split()}
# Headers under which yes means out of service, and under which it means both ways.
IS_OUT = "(?:is)?(?:outofservice|oos|inactive|disabled|offline|retired|decommissioned)"
MAY_BE_OUT = "(?:is|on|normally)?(?:open|out|outage|down|failed|planned|proposed|underconstruction|removed|deleted)"
_ONE_IS_OUT = r"0 *[=:] *(?:in\b|on|up|ok|act)|1 *[=:] *(?:out|off|down|inact)"
IS_TWO_WAY = "(?:is)?(?:undirected|twoway|bidirectional|bidir|bothways|bothdirections|reversible)"


def word(cell: object) -> str:
    """Without case, spaces or punctuation, except in a number or an arrow."""
    text = str(cell).strip()
    if re.fullmatch(r"[-+\d.,]+", text):
        return re.sub(r"[.,]0*$", "", text)
    return text if re.search("[<>←→↔]", text) else squeezed(text) or text


def is_blank(cell: object) -> bool:
    return word(cell) in _BLANK


def in_service(cell: object, header: str, idle_words: Collection[str] = ()) -> bool | None:
    """None for a word that does not tell. With `idle_words`, every word tells."""
    said = word(cell)
    if said in map(word, idle_words):
        return False
    if said in YES or said in NO:
        _, name, remark = parts(header)
        return (said in YES) != bool(re.fullmatch(f"{IS_OUT}|{MAY_BE_OUT}", name) or re.search(_ONE_IS_OUT, remark))
    return STATES.get(said, True if said in _BLANK or idle_words else None)


def direction(cell: object, header: str) -> int | None:
    """FORWARD, BACKWARD or BOTH; None for a blank, or a word that does not tell."""
    said = word(cell)
    if said in YES or said in NO:
        return FORWARD if (said in YES) != bool(re.fullmatch(IS_TWO_WAY, parts(header)[1])) else BOTH
    return WAYS.get(said)
