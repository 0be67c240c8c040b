"""MATPOWER case files. They are MATLAB programs, so only plain assignments are read, and the rest is refused."""

import math
import re
from collections.abc import Iterator

from gpusplit.io.advice import shown
from gpusplit.io.numbers import plain_number, whole_number
from gpusplit.io.reading import Reading, check_line_count, error_at, lines_of
from gpusplit.model.errors import InputError
from gpusplit.model.laws import Law, PartialLaw, check_capacity
from gpusplit.model.network import Link, Load, Network, NodeLaw

# Columns, from 0, as MATPOWER's manual numbers them from 1.
BUS_TYPE, BUS_LOAD = 1, 2
GEN_STATUS, GEN_MOST = 7, 8
BRANCH_STATUS = 10
RATINGS = {"ratea": 5, "rateb": 6, "ratec": 7}
ISOLATED = 4
WIDTHS = {"bus": 3, "gen": 9, "branch": 11}

_STRING = r"'[^']*'|\"[^\"]*\""
_CODE = re.compile(rf"(?:{_STRING}|[^%#])*+")
_OPENING = re.compile(r"(?:\w+\.)?([\w.]+)\s*=\s*([\[{])")
_HARMLESS = re.compile(rf"function\b[^;]*;?|(?:end|endfunction|return);?|[\w.]+\s*=\s*(?:{_STRING}|[-+.\deE]+)\s*;?")
Rows = list[tuple[int, str]]


def _code_lines(text: str, origin: str) -> Iterator[tuple[int, str]]:
    """Without comments, and with continued lines joined."""
    commented, carried = 0, []
    for line, content in enumerate(lines_of(text, origin), 1):
        content = content.strip()
        commented = max(0, commented + (content == "%{") - (content == "%}"))
        match = _CODE.match(content)
        code = match[0].strip() if match and not commented else ""
        carried.append(code.removesuffix("..."))
        if not code.endswith("..."):
            yield line, " ".join(carried).strip()
            carried = []


def _tables(text: str, origin: str) -> dict[str, Rows]:
    tables: dict[str, Rows] = {}
    name = closer = ""
    for line, code in _code_lines(text, origin):
        if not closer and (opening := _OPENING.match(code)):
            name, closer, code = opening[1], "]" if opening[2] == "[" else "}", code[opening.end() :]
            tables[name] = []
        if closer:
            end = re.sub(_STRING, lambda quoted: " " * len(quoted[0]), code).find(closer)
            tables[name] += [(line, row) for row in (code if end < 0 else code[:end]).split(";") if row.strip()]
            closer, code = (closer, "") if end < 0 else ("", code[end + 1 :].lstrip("; \t"))
        if code and not _HARMLESS.fullmatch(code):
            raise error_at(
                origin, line, f"the MATLAB statement {shown(code)} may change the tables, and is never run; "
                "load the case in MATPOWER and write it out with savecase"
            )  # fmt: skip
    if closer:
        raise InputError(f"{origin}: the table {name} is not closed; is the file cut short?")
    return tables


class _Case:
    def __init__(self, reading: Reading, origin: str) -> None:
        self.rating = reading.columns.get("capacity", "rateA")
        self.rating_at = RATINGS.get(self.rating.casefold().replace("_", ""), 0)
        if not self.rating_at or reading.columns.keys() - {"capacity"}:
            raise InputError(f"{origin}: MATPOWER takes only --column capacity=rateA, rateB or rateC")
        self.in_service: dict[str, bool] = {}
        self.links: list[Link] = []
        self.supplies: list[NodeLaw] = []
        self.demands: list[Load] = []
        self.counts: dict[str, int] = {}
        self.origin = origin

    def count(self, what: str) -> None:
        self.counts[what] = self.counts.get(what, 0) + 1

    def node(self, word: str) -> str:
        node = str(whole_number(word, "bus"))
        if node not in self.in_service:
            raise InputError(f"bus {node} is not in the bus table")
        return node

    def bus(self, words: list[str], line: int) -> None:
        node, load = str(whole_number(words[0], "bus")), plain_number(words[BUS_LOAD], "load")
        if node in self.in_service or math.isinf(load):
            raise InputError(f"bus {node} is listed twice, or its load is infinite")
        self.in_service[node] = whole_number(words[BUS_TYPE], "bus type") != ISOLATED
        if not self.in_service[node]:
            self.count("isolated buses dropped")
        elif load > 0:
            self.demands.append(Load(node, load))
        elif load < 0:
            self.supplies.append(NodeLaw(node, Law.fixed(-load), f"injection at {node}"))
            self.count("negative loads read as supplies that never fail")

    def gen(self, words: list[str], line: int) -> None:
        node, most = self.node(words[0]), plain_number(words[GEN_MOST], "Pmax")
        if plain_number(words[GEN_STATUS], "status") > 0 and most > 0 and self.in_service[node]:
            self.supplies.append(NodeLaw(node, PartialLaw((most, most)), "", f"{self.origin}, line {line}"))
        else:
            self.count("generators dropped: out of service, or with no positive Pmax")

    def branch(self, words: list[str], line: int) -> None:
        ends = self.node(words[0]), self.node(words[1])
        rating = check_capacity(plain_number(words[self.rating_at], self.rating)) or math.inf
        if plain_number(words[BRANCH_STATUS], "status") > 0 and all(self.in_service[end] for end in ends):
            self.links.append(Link(*ends, PartialLaw((rating, rating)), "", line))
            if rating == math.inf:
                self.count(f"branches with {self.rating} 0 read as unlimited")
        else:
            self.count("branches out of service dropped")


def read_matpower(text: str, origin: str, reading: Reading) -> Network:
    check_line_count(text, origin)
    tables, case = _tables(text, origin), _Case(reading, origin)
    if not tables.get("bus") or not tables.get("branch"):
        raise InputError(f"{origin}: a MATPOWER case needs mpc.bus and mpc.branch")
    for name, least in WIDTHS.items():
        width = 0
        for line, row in tables.get(name, ()):
            words = row.replace(",", " ").split()
            width = width or max(least, len(words))
            try:
                if len(words) != width:
                    raise InputError(f"a row of mpc.{name} has {len(words)} numbers, not {width}")
                getattr(case, name)(words, line)
            except InputError as error:
                raise error_at(origin, line, error) from None
    if tables.get("dcline"):
        reading.warn(f"{origin}: {len(tables['dcline'])} DC lines are not read; only branches are links")
    names = [row.strip().strip("'\"").strip() for _, row in tables.get("bus_name", ())]
    nodes = tuple(node for node, live in case.in_service.items() if live)
    named = zip(case.in_service, names, strict=False) if len(names) == len(case.in_service) else ()
    return Network(
        nodes, tuple(case.links), labels={node: name for node, name in named if case.in_service[node]},
        supplies=tuple(case.supplies), demands=tuple(case.demands), origin=origin, format="MATPOWER", unit="MW",
        columns={"capacity": case.rating}, notes=tuple(f"{count:,} {what}" for what, count in case.counts.items()),
    )  # fmt: skip
