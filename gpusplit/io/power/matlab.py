"""The tables of a MATPOWER case, after its plain statements. Any statement that is more than that is refused."""

import re
from collections.abc import Iterator
from decimal import Decimal

from gpusplit.io.advice import shown
from gpusplit.io.numbers import plain_number
from gpusplit.io.power.arithmetic import NotPlain, Value, constant, evaluate
from gpusplit.io.reading import error_at, lines_of
from gpusplit.model.errors import InputError

Rows = list[tuple[int, list[str]]]
"""Each row's line and cells."""

COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 "
    "RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX PF QF PT QT "
    "MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
}
_BUS_TYPES = ("PQ", "PV", "REF", "NONE")
# The numbers that these functions return, in order. It is not that of the columns.
_RETURNED = {
    "idx_bus": [1, 2, 3, 4, *range(1, 18)],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
}

_STRING = r"'[^']*'|\"[^\"]*\""
_CODE = re.compile(rf"(?:{_STRING}|[^%#])*+")
_STATEMENT = re.compile(rf"((?:{_STRING}|[^;])*+)[; \t]*")
_OPENING = re.compile(r"(?:\w+\.)?([\w.]+)\s*=\s*([\[{])")
_HARMLESS = re.compile(rf"function\b.*|end|endfunction|[\w.]+\s*=\s*(?:{_STRING})|\w+\.(?:gencost|areas)\([^=]*=.*")
_INDEX = r"\s*(\[[^\]]*\]|[^,()\[\]]+?)\s*"
_BLOCK = re.compile(rf"\b(?:\w+\.)?({'|'.join(COLUMNS)})\({_INDEX},{_INDEX}\)")
_SPACED_OPERATOR = re.compile(r"\s*([*/^])\s*|\s*([-+])\s+|(\()\s+|\s+(\))")


def number(word: str, what: str) -> float:
    """A table's cell, which may be constant arithmetic."""
    try:
        return plain_number(word, what)
    except InputError as error:
        try:
            return float(constant(word, {}))
        except NotPlain:
            raise error from None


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


def _cells(row: str, closer: str) -> list[str]:
    if closer == "}":
        return [row.strip().strip("'\"").strip()]
    if any(mark in row for mark in ("*", "/", "^", "(", "- ", "+ ", "-\t", "+\t")):
        row = _SPACED_OPERATOR.sub(lambda found: found[0].strip(), " ".join(row.split()))
    return row.replace(",", " ").split()


class _Script:
    def __init__(self) -> None:
        self.tables: dict[str, Rows] = {}
        self.has_returned = False
        self._names: dict[str, Value] = {}
        self._conditions: list[bool | None] = []
        """Of the open blocks. None inside one that is skipped."""

    @property
    def skipping(self) -> bool:
        return not all(self._conditions)

    def follow(self, statement: str) -> None:
        keyword, _, rest = statement.replace("if(", "if (", 1).partition(" ")
        if self.skipping and keyword in ("if", "for", "while", "switch", "try"):
            self._conditions.append(None)
        elif keyword == "if":
            self._conditions.append(bool(constant(rest, self._names)))
        elif self._conditions and statement in ("end", "endif"):
            self._conditions.pop()
        elif self._conditions and keyword in ("else", "elseif") and self._conditions[-1] is not None:
            if statement != "else":
                raise NotPlain
            self._conditions[-1] = not self._conditions[-1]
        elif statement and not self.skipping:
            self._take(statement)

    def _take(self, statement: str) -> None:
        target, _, expression = (part.strip() for part in statement.partition("="))
        if statement == "return":
            self.has_returned = True
        elif statement == "define_constants":
            for names in (_BUS_TYPES, *(COLUMNS[table].split() for table in ("bus", "gen", "branch"))):
                self._names |= {name: Decimal(place) for place, name in enumerate(names, 1)}
        elif expression in _RETURNED and target[:1] + target[-1:] == "[]":
            names = target[1:-1].replace(",", " ").split()
            self._names |= dict(zip(names, map(Decimal, _RETURNED[expression]), strict=False))
        elif expression == "idx_dcline":
            self._names |= {f"{target}.{name}": Decimal(at) for at, name in enumerate(COLUMNS["dcline"].split(), 1)}
        elif block := _BLOCK.fullmatch(target):
            self._assign(block, self._value(expression))
        elif not _HARMLESS.fullmatch(statement):
            if not re.fullmatch(r"[\w.]+", target) or target.rpartition(".")[2] in ("mpc", *COLUMNS):
                raise NotPlain
            self._names[target] = self._value(expression)

    def forget(self, name: str) -> None:
        self._names = {known: value for known, value in self._names.items() if known.rpartition(".")[2] != name}

    def _indices(self, text: str, size: int) -> list[int]:
        names, indices = self._names | {"end": Decimal(size)}, list[int]()
        for item in text[1:-1].replace(",", " ").split() if text[0] == "[" else ["1:end" if text == ":" else text]:
            ends = [constant(end, names) for end in item.split(":")]
            if len(ends) > 2 or not all(1 <= end <= size and end % 1 == 0 for end in ends):
                raise NotPlain
            indices += range(int(ends[0]) - 1, int(ends[-1]))
        if not indices:
            raise NotPlain
        return indices

    def _places(self, block: re.Match[str]) -> tuple[list[list[str]], list[int]]:
        rows = [cells for _, cells in self.tables.get(block[1], ())]
        chosen = [rows[index] for index in self._indices(block[2], len(rows))]
        return chosen, self._indices(block[3], min(map(len, rows)))

    def _value(self, expression: str) -> Value:
        names = dict(self._names)

        def named(block: re.Match[str]) -> str:
            rows, columns = self._places(block)
            values = [[Decimal(repr(number(cells[at], "the cell"))) for at in columns] for cells in rows]
            names[name := f"_block{len(names)}"] = values[0][0] if len(rows) == len(columns) == 1 else values
            return name

        return evaluate(_BLOCK.sub(named, expression), names)

    def _assign(self, block: re.Match[str], value: Value) -> None:
        rows, columns = self._places(block)
        values = value if isinstance(value, list) else [[value] * len(columns)] * len(rows)
        if (len(values), len(values[0])) != (len(rows), len(columns)):
            raise NotPlain
        for cells, new in zip(rows, values, strict=True):
            for at, each in zip(columns, new, strict=True):
                cells[at] = repr(float(each))


def read_tables(text: str, origin: str) -> dict[str, Rows]:
    script, name, closer = _Script(), "", ""
    rows: Rows = []
    for line, code in _code_lines(text, origin):
        while code and not script.has_returned:
            if closer:
                end = re.sub(_STRING, lambda quoted: " " * len(quoted[0]), code).find(closer)
                rows += [
                    (line, _cells(row, closer)) for row in (code if end < 0 else code[:end]).split(";") if row.strip()
                ]
                closer, code = (closer, "") if end < 0 else ("", code[end + 1 :].lstrip("; \t"))
            elif opening := _OPENING.match(code):
                name, closer, code, rows = opening[1], "]" if opening[2] == "[" else "}", code[opening.end() :], []
                if not script.skipping:
                    script.tables[name] = rows
                    script.forget(name)
            elif statement := _STATEMENT.match(code):
                code = code[statement.end() :]
                try:
                    script.follow(statement[1].strip())
                except (NotPlain, InputError):
                    raise error_at(
                        origin, line, f"the MATLAB statement {shown(statement[0].strip())} may change the tables, and "
                        "is never run; load the case in MATPOWER and write it out with savecase"
                    ) from None  # fmt: skip
    if closer or script.skipping:
        opened = f"the table {name}" if closer else "an if"
        raise InputError(f"{origin}: {opened} is not closed; is the file cut short?")
    return script.tables
