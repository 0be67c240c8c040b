"""What the power formats share: buses, branches, generators and loads, gathered into a network."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

from gpusplit.io.advice import option, shown
from gpusplit.io.reading import Reading, check_count
from gpusplit.model.errors import InputError
from gpusplit.model.laws import Law, PartialLaw, check_capacity
from gpusplit.model.network import Caveat, Link, Load, Network, NodeLaw

AnyLaw = Law | PartialLaw
UNRATED = PartialLaw()


def tidy(value: float) -> float:
    """A computed figure without its rounding noise, so that 175 MW stored as a current is 175 again."""
    short = float(f"{value:.6g}")
    return short if math.isclose(short, value, rel_tol=1e-9) else float(f"{value:.12g}")


def rated(law: AnyLaw, capacity: float | None) -> AnyLaw:
    """With this capacity, unless it has its own."""
    if isinstance(law, Law) or law.capacity or capacity is None:
        return law
    capacity = check_capacity(capacity)
    return Law.up_down(capacity, *law.outage) if law.outage else PartialLaw((capacity, capacity))


def never_failing(law: AnyLaw) -> AnyLaw:
    """Unless it has a figure of its own."""
    if isinstance(law, Law) or law.outage:
        return law
    return Law.uniform(*law.capacity, 0.0) if law.capacity else replace(law, outage=(0.0, 1.0))


class Grid:
    def __init__(self, origin: str, format: str, reading: Reading) -> None:
        self.origin, self._format, self._reading = origin, format, reading
        self.in_service: dict[str, bool] = {}
        self.labels: dict[str, str] = {}
        self.positions: dict[str, tuple[float, float]] = {}
        self.node_laws: list[NodeLaw] = []
        self.counts = Counter[str]()
        """What was dropped or filled in, for the notes."""
        self.junctions: list[str] = []
        self._links: list[Link] = []
        self._idle: list[Link] = []
        self._supplies: list[NodeLaw] = []
        self._demands: list[Load] = []
        self._load_names: list[tuple[str, ...]] = []

    def add_bus(self, bus: str, live: bool = True, label: str = "") -> None:
        if bus in self.in_service:
            raise InputError(f"bus {shown(bus)} is listed twice")
        self.in_service[bus] = live
        if not live:
            self.counts["buses out of service dropped"] += 1
        elif label and label != bus:
            self.labels[bus] = label

    def is_live(self, *buses: str) -> bool:
        for bus in buses:
            if bus not in self.in_service:
                raise InputError(f"bus {shown(bus)} is not in the bus table")
        return all(self.in_service[bus] for bus in buses)

    def add_junction(self, name: str, law: AnyLaw | None = None) -> str:
        """A node inside a piece of equipment."""
        node = f"inside {name or 'link'} ({len(self.junctions) + 1})"
        self.add_bus(node)
        self.junctions.append(node)
        if law:
            self.node_laws.append(NodeLaw(node, law, "", self.origin))
        return node

    def add_link(self, link: Link, live: bool = True, count: int = 1) -> None:
        if self.is_live(*link[:2]) and live:
            check_count(len(self._links) + count, "links", self.origin)
            self._links += [link] * count
        else:
            self._idle.append(link)
            self.counts["branches out of service dropped"] += 1

    def add_controlled_link(self, link: Link, forward: float | None, backward: float, live: bool) -> None:
        """One that fails as a whole, but has a limit of its own in each direction."""
        if forward is not None and backward > forward:
            link, forward, backward = link._replace(source=link.target, target=link.source), backward, forward
        limits = (forward, backward) if forward and backward not in (0, forward) else None
        self.add_link(
            link._replace(law=rated(link.law, forward), directed=None if backward > 0 else True, limits=limits), live
        )

    def add_generator(self, entry: NodeLaw, most: float | None, live: bool) -> None:
        """One whose most is negative must draw that much, and so is a load."""
        if self.is_live(entry.node) and live and most is not None and most < 0:
            self._demands.append(Load(entry.node, -most))
            self._load_names.append(())
            self.counts["generators with a negative maximum read as loads"] += 1
        elif self.is_live(entry.node) and live and (most != 0 or rated(entry.law, 0) is entry.law):
            self._supplies.append(entry._replace(law=rated(entry.law, most)))
        else:
            self.counts["generators dropped: out of service, or with no output"] += 1

    def add_load(self, bus: str, load: float, live: bool = True, names: tuple[str, ...] = ()) -> None:
        """A load of 0 is kept only for a profile, which may name it."""
        if not math.isfinite(load):
            raise InputError(f"the load at bus {shown(bus)} is not finite")
        if not (self.is_live(bus) and live):
            self.counts["loads out of service dropped"] += 1
        elif load > 0 or (load == 0 and names and self._reading.over_periods):
            self._demands.append(Load(bus, abs(load)))
            self._load_names.append(names)
        elif load < 0:
            self._supplies.append(NodeLaw(bus, Law.fixed(-load), f"injection at {bus}"))
            self.counts["negative loads read as supplies that never fail"] += 1

    def pass_over(self, name: str, what: str, table: str = "") -> None:
        """Warns that `what` is not used, unless `--ignore name`. With a `table`, only if the file's own one is."""
        if self._reading.ignores(name):
            return
        instead = f"give your own --{table} FILE, or " if table else "give "
        warning = f"{self.origin}: {what}; {instead}{option('ignore', [name])} to accept that"
        if table:
            self._reading.found.caveats.append(Caveat(table, warning))
        else:
            self._reading.warn(warning)

    def network(self, **more: Any) -> Network:
        nodes = tuple(bus for bus, live in self.in_service.items() if live)
        return Network(
            nodes, tuple(self._links), labels=self.labels, positions=self.positions, supplies=tuple(self._supplies),
            demands=tuple(self._demands), origin=self.origin, format=self._format, unit="MW", idle=tuple(self._idle),
            notes=tuple(f"{count:,} {what}" for what, count in self.counts.items() if count),
            node_laws=tuple(self.node_laws), junctions=frozenset(self.junctions), load_names=tuple(self._load_names),
            **more,
        )  # fmt: skip
