"""The built-in examples: the networks and laws of Cancela, Murray and Rubino (2019)."""

import re
from dataclasses import dataclass

from gpusplit.model.errors import InputError
from gpusplit.model.laws import Law, PartialLaw, complement
from gpusplit.model.network import Link, Network

EXAMPLES = ("dodecahedron", "dodecahedron-continuous", "lattice4", "lattice6")
LARGEST_LATTICE = 700
# The paper's text says 0.8, but its table was computed with this.
LATTICE_RATIO = 0.6
_CHORDS = (10, 7, 4, -4, -7, 10, -4, 7, -7, 4)  # the dodecahedron in LCF notation


@dataclass(frozen=True, slots=True)
class PaperLaw(PartialLaw):
    """One of the paper's laws. `--failure-probability` sets its parameter: p0, or the lattices' epsilon."""

    family: str = ""
    default: float = 1e-3

    def completed(self, capacity: float | None, failure_probability: float | None, flag: str) -> Law:
        rare = self.default if failure_probability is None else failure_probability
        if self.family == "dodecahedron":
            return Law.discrete([0, 100, 200], [rare, complement(rare) / 2, complement(rare) / 2])
        if self.family == "dodecahedron-continuous":
            return Law.uniform(100, 200, rare)
        derated = [rare * LATTICE_RATIO ** (7 - state) for state in range(8)]
        if sum(derated) > 1:
            raise InputError(f"{flag} {rare:g} is too large for the lattice law")
        return Law.discrete(range(9), [*derated, 1 - sum(derated)])


def grid_links(side: int, law: Law | PartialLaw) -> list[Link]:
    """A square grid on nodes r0c0, r0c1, ..., its links pointing right and down."""
    return [
        Link(f"r{row}c{column}", f"r{row + down}c{column + 1 - down}", law)
        for row in range(side)
        for column in range(side)
        for down in (0, 1)
        if max(row + down, column + 1 - down) < side
    ]


def grid_network(side: int, law: Law, directed: bool = False) -> Network:
    links = tuple(grid_links(side, law))
    return Network(tuple(dict.fromkeys(node for link in links for node in link[:2])), links, directed)


def example(name: str) -> Network | None:
    """The example of that name, with its source, sink and demand. `latticeN` may have any side."""
    positions: dict[str, tuple[float, float]] = {}
    if name in EXAMPLES[:2]:
        ends = {tuple(sorted((node, (node + step) % 20))) for node in range(20) for step in (1, _CHORDS[node % 10])}
        links = [Link(str(one), str(other), PaperLaw((0, 200), None, name)) for one, other in sorted(ends)]
        nodes, source, sink, demand = tuple(map(str, range(20))), "0", "15", 200
    elif (match := re.fullmatch(r"lattice(\d{1,3})", name)) and 2 <= (side := int(match[1])) <= LARGEST_LATTICE:
        links = grid_links(side, PaperLaw((0, 8), None, "lattice", 1e-8))
        positions = {f"r{row}c{column}": (column, -row) for row in range(side) for column in range(side)}
        nodes, source, sink, demand = tuple(positions), "r0c0", f"r{side - 1}c{side - 1}", 10
    else:
        return None
    return Network(
        nodes,
        tuple(links),
        positions=positions,
        source=source,
        sink=sink,
        demand=demand,
        origin=name,
        format="built-in",
    )
