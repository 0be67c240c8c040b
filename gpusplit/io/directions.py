"""Which way links run: the caller's word against the file's, and rows that mirror each other."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from gpusplit.io.advice import option, shown
from gpusplit.io.reading import Reading, error_at
from gpusplit.model.network import Link, Network

MIRROR_FLAG = "--mirrored-rows"


def _mirrors(links: Sequence[Link], among: Sequence[int]) -> list[tuple[int, int]]:
    """Disjoint pairs of those links with the same ends in opposite order; of equal laws where that can be."""
    # A link's mirror has the opposite difference, which rules out most links without making a tuple of each.
    differences = [hash(link.source) - hash(link.target) for link in map(links.__getitem__, among)]
    rising = {difference for difference in differences if difference > 0}
    shared = rising.intersection([-difference for difference in differences if difference < 0])
    left = [index for index, each in zip(among, differences, strict=True) if abs(each) in shared] if shared else []
    waiting: dict[tuple[object, ...], list[int]] = defaultdict(list)
    pairs = []
    for by_law in (True, False):
        waiting.clear()
        for index in left:
            source, target, law = links[index][:3]
            if partners := waiting.get((target, source, by_law and law)):
                pairs.append((partners.pop(), index))
            else:
                waiting[source, target, by_law and law].append(index)
        left = sorted(index for indices in waiting.values() for index in indices)
    return pairs


def with_directions(network: Network, reading: Reading) -> Network:
    """Applies `directed`, which overrules the file."""
    column, links = network.columns.get("directed"), network.links
    if column and (network.directed or reading.directed):
        two_way = [index for index, link in enumerate(links) if link.directed is False and link.source != link.target]
        # OSMnx, for one, marks both arcs of a street as two-way.
        arcs = {index for pair in _mirrors(links, two_way) for index in pair}
        links = tuple(link._replace(directed=True) if index in arcs else link for index, link in enumerate(links))
        network = replace(network, links=links)
    if reading.directed is None or (reading.directed == network.directed and not network.format):
        return network
    overruled = sum(link.directed is (not reading.directed) and link.source != link.target for link in links)
    if column and overruled:
        warning = (
            f"{network.origin}: {option('directed', reading.directed)} overrules {shown(column)} for {overruled:,} "
            f"links; leave it out, or give {reading.ignoring(column)}"
        )
        network = replace(network, warnings=(*network.warnings, warning))
    links = tuple(link if link.directed is None else link._replace(directed=None) for link in links)
    return replace(network, directed=reading.directed, links=links)


def with_mirrors_settled(network: Network, reading: Reading) -> Network:
    """Two-way links from A to B and from B to A may be parallel links, two arcs, or one link listed twice."""
    links = network.links
    if reading.mirrored_rows == "keep" or (reading.directed is not None and not reading.mirrored_rows):
        return network
    two_way = (None, False) if not network.directed else (False,)
    among = [index for index, link in enumerate(links) if link.directed in two_way]
    pairs = _mirrors(links, among)
    unequal = [pair for pair in pairs if links[pair[0]].law != links[pair[1]].law]
    if reading.mirrored_rows == "merge":
        if unequal:
            one, other = (links[index] for index in unequal[0])
            cause = f"the links between {shown(one.source)} and {shown(one.target)} differ by direction"
            raise error_at(network.origin, other.line, f"{cause}, and cannot be merged; give --directed instead")
        doubles = {later for _, later in pairs}
        merged = tuple(link for index, link in enumerate(links) if index not in doubles)
        return replace(network, links=merged, notes=(*network.notes, f"{len(pairs):,} mirrored pairs merged"))
    if len(unequal) == len(pairs) and 4 * len(pairs) < max(1, len(among)):  # a few unlike lines, side by side
        return network
    source, target = links[min(pairs)[0]][:2]
    merging = "" if unequal else f"{option('mirrored_rows', 'merge')} if each pair is one link, "
    warning = (
        f"{network.origin}: {2 * len(pairs):,} of {len(links):,} links mirror another, as from {shown(source)} to "
        f"{shown(target)} and back, and are read as parallel links that each run both ways; give {option('directed')} "
        f"if each runs one way, {merging}or {option('mirrored_rows', 'keep')}"
    )
    return replace(network, warnings=(*network.warnings, warning))
