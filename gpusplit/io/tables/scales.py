"""What a column's numbers are multiplied by, because of its unit."""

from fractions import Fraction

from gpusplit.io import units
from gpusplit.io.advice import option, shown
from gpusplit.io.reading import Reading
from gpusplit.io.tables.columns import Column
from gpusplit.io.tables.headers import KINDS
from gpusplit.model.errors import InputError

_EXAMPLES = {"share": "h/yr", "rate": "1/yr", "time": "h", "length": "km", "factor": "%"}


def _advice(column: Column, unit: str) -> str:
    return f"state its unit, as with {option('units', {column.header: unit})}"


def column_scales(columns: dict[str, Column], reading: Reading, origin: str) -> dict[str, Fraction]:
    """By role: into probabilities, hours, kilometres, outages a year, and the one unit that all amounts share."""
    return {role: _scale(role, columns, reading, origin) for role in columns if role in KINDS}


def _scale(role: str, columns: dict[str, Column], reading: Reading, origin: str) -> Fraction:
    column, kind = columns[role], KINDS[role]
    if kind == "amount":
        if not reading.needs_capacity:
            return Fraction(1)
        if column.unit and units.EACH in column.unit.parts and not {"count", "lanes"} & {*columns, *reading.columns}:
            reading.warn(
                f"{origin}: {shown(column.header)} is for one lane, circuit or unit, and each row is read as one; "
                f"name their number with {reading.column_flag} lanes=NAME or count=NAME, "
                f"or give {option('units', {column.header: ''})}"
            )
        return _amount_scale(column, reading, origin, "unit" in columns)
    unit, text = column.unit, " ".join(column.unit_texts)
    if unit is None or not units.fits(unit, kind):
        cause = f"the unit {shown(text)} of column {shown(column.header)} is not understood"
        if kind in ("time", "length") or reading.unit_of(column.header) is not None:
            raise InputError(f"{cause}; {_advice(column, _EXAMPLES[kind])}")
        plain = "%" if "%" in text else ""
        reading.warn(
            f"{origin}: {cause}, and its numbers are read as {'percentages' if plain else 'they stand'}; "
            f"{_advice(column, _EXAMPLES[kind])}, or confirm that with {option('units', {column.header: plain})}"
        )
        return Fraction(1, 100 if plain else 1)
    if units.PER_LENGTH in unit.parts:
        if "length" not in columns or role in ("probability", "probabilities"):
            raise InputError(
                f"column {shown(column.header)} gives a figure per km or another length, but there is no length to "
                f"multiply it by; name its column with {reading.column_flag} length=NAME"
            )
        if not columns["length"].unit_texts:
            length = columns["length"]
            reading.warn(f"{origin}: {shown(length.header)} is taken to be in km; {_advice(length, 'km')}")
    return unit.size * units.HOURS_PER_YEAR if kind == "rate" and units.PER_TIME in unit.parts else unit.size


def _amount_scale(column: Column, reading: Reading, origin: str, by_row: bool) -> Fraction:
    known = [text for text in column.unit_texts if units.fits(units.parse_unit(text), "amount")]
    text = " ".join(known or column.unit_texts)
    unit = units.parse_unit(text)
    if not text or (unit and unit.parts == {units.EACH} and unit.size == 1):
        # Rows' own units leave it open which one --demand is in, unless an earlier table has settled that.
        if reading.unit_of(column.header) is None and not (by_row and reading.scope):
            reading.found.without_unit.append((origin, column.header))
        return Fraction(1)
    return into_common_unit(text, column, reading, origin)


def into_common_unit(unit: str, column: Column, reading: Reading, origin: str) -> Fraction:
    """The first unit that is met, which is the network's if it has one, is that of all capacities and demands."""
    found = reading.found
    found.unit = found.unit or unit
    scale = units.ratio(unit, found.unit)
    if scale is None:
        found.unconvertible = True
        reading.warn(
            f"{origin}: {shown(column.header)} is in {shown(unit)}, which cannot be converted to the "
            f"{shown(found.unit)} of the other amounts, and is read as it stands; {_advice(column, found.unit)}"
        )
    elif scale != 1:
        found.converted = True
        reading.note(f"{origin}: {shown(column.header)} converted from {unit} to {found.unit}")
    return scale or Fraction(1)


class RowUnits:
    """For a table that gives each amount's unit in a column beside it."""

    def __init__(self, columns: dict[str, Column], reading: Reading, origin: str) -> None:
        self._columns, self._reading, self._origin = columns, reading, origin

    def scale(self, unit: str) -> Fraction:
        amount = next(column for role, column in self._columns.items() if KINDS.get(role) == "amount")
        found = self._reading.found
        if found.unit and units.ratio(unit, found.unit) is None:
            cause = f"the unit {shown(unit)} cannot be converted to the {shown(found.unit)} of the other amounts"
            raise InputError(f"{cause}; {self._reading.naming('unit', '')} reads them as they stand")
        return into_common_unit(unit, amount, self._reading, self._origin)


def unit_warnings(reading: Reading) -> list[str]:
    """Where units differ, a column that names none may be in either."""
    found = reading.found
    return [
        f"{origin}: {shown(header)} names no unit, while other columns differ in theirs, and is taken to be in "
        f"{found.unit}; {_advice(Column(0, header), found.unit)}"
        for origin, header in (dict.fromkeys(found.without_unit) if found.converted else ())
    ]
