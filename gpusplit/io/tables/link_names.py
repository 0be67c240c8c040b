"""Finding links by their names, or by their ends."""

import re
from collections import defaultdict
from collections.abc import Iterable

from gpusplit.io.advice import shown
from gpusplit.model.errors import InputError
from gpusplit.model.network import Network

_JOINT = re.compile(r" *(?:<?->|[-–—→]) *")
_NUMBERED = re.compile(r"(.*?)(?: #([1-9]\d{0,6}))?", re.DOTALL)


class LinkFinder:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._named: dict[str, list[int]] = defaultdict(list)
        self._joining: dict[tuple[str, str], list[int]] = defaultdict(list)
        first_of_row = ""
        for index, (link, distinct) in enumerate(zip(network.links, network.link_names, strict=True)):
            is_circuit = "count" in network.columns and index and link.line and link == network.links[index - 1]
            first_of_row = first_of_row if is_circuit else distinct  # whose name stands for all its circuits
            for name in {link.name, distinct, first_of_row} - {""}:
                self._named[name].append(index)
            for ends in {link[:2], link[:2] if network.is_directed(link) else link[1::-1]}:
                self._joining[ends].append(index)
        for link in network.idle:  # they may be named, but there is nothing to take down
            self._named.setdefault(link.name, [])
            self._joining.setdefault(link[:2], [])
            self._joining.setdefault(link[1::-1], [])

    @property
    def names(self) -> Iterable[str]:
        return self._named

    def joining(self, source: str, target: str) -> list[int]:
        return self._joining.get((source, target), [])

    def by_name(self, name: str) -> list[int] | None:
        """Failing that, by the ends that the name spells, in either order if the link is undirected."""
        if name in self._named:
            return self._named[name]
        network, spelled = self._network, _NUMBERED.fullmatch(name[:500])
        text, number = spelled.groups() if spelled else (name, None)
        sides = ((text[: joint.start()], text[joint.end() :]) for joint in _JOINT.finditer(text))
        ends = [(network.find_node(a), network.find_node(b)) for a, b in sides if all(map(network.has_node, (a, b)))]
        if len(ends) != 1 or ends[0] not in self._joining:
            return None
        turned = " - ".join(map(network.node_name, ends[0][::-1])) + (f" #{number}" if number else "")
        return self._named.get(turned) or (None if number else self._joining[ends[0]])

    def by_ends(self, source: object, target: object) -> list[int]:
        ends = self._network.find_node(source), self._network.find_node(target)
        if ends not in self._joining:
            raise InputError(f"no link from {shown(source)} to {shown(target)}")
        return self._joining[ends]
