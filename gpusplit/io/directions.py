"""Which way links run: the caller's word against the file's, and rows that mirror each other."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from gpusplit.io.advice import option, shown
from gpusplit.io.reading import Reading, error_at
from gpusplit.model.errors import InputError
from gpusplit.model.laws import Law, PartialLaw
from gpusplit.model.network import Caveat, Link, Network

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


def with_limits(link: Link, backward: float, needs_capacity: bool = True) -> Link:
    """`link`'s capacity is from source to target, and `backward` is that of the way back."""
    law = link.law
    span = (law.bands[-1][1:] if not law.unreached else law.unreached) if isinstance(law, Law) else law.capacity
    if span is None and needs_capacity and backward:
        raise InputError("a reverse capacity needs a capacity beside it")
    forward = span[1] if span else backward or math.inf
    if backward > forward:
        if isinstance(law, PartialLaw):
            law = replace(law, capacity=(backward, backward))
        elif forward and not law.unreached and all(band.high == 0 or band.low == forward for band in law.bands):
            law = Law.up_down(backward, law.degraded_probability, law.bands[-1].probability)
        else:
            raise InputError(
                "the reverse capacity is the larger, and the link's states cannot follow it; swap its ends"
            )
    if not forward:
        return link._replace(source=link.target, target=link.source, law=law, directed=True, limits=(backward, 0.0))
    return link._replace(law=law, directed=not backward, limits=(forward, backward))


def _are_alike(link: Link, mirror: Link) -> bool:
    return link.law == mirror.law and link.limits == (mirror.limits and mirror.limits[::-1])


def with_directions(network: Network, reading: Reading) -> Network:
    """Applies `directed`, which overrules the file."""
    column, links = network.columns.get("directed"), network.links
    if column and (network.directed or reading.directed):
        two_way = [index for index, link in enumerate(links) if link.directed is False and link.source != link.target]
        # OSMnx, for one, marks both arcs of a street as two-way.
        arcs = {index for pair in _mirrors(links, two_way) for index in pair}
        if arcs and not reading.mirrored_rows:
            warning = (
                f"{network.origin}: {len(arcs):,} links are two-way by {shown(column)}, and listed once each way; they "
                f"are read as one-way links that fail on their own; give {option('mirrored_rows', 'merge')} if both "
                f"ways fail together, or {option('mirrored_rows', 'keep')}"
            )
            network = replace(network, caveats=(*network.caveats, Caveat("terminals", warning)))
        if reading.mirrored_rows != "merge":
            links = tuple(link._replace(directed=True) if index in arcs else link for index, link in enumerate(links))
            network = replace(network, links=links)
    if reading.directed is None or (reading.directed == network.directed and not network.format):
        return network
    has_reverse = "reverse_capacity" in network.columns  # such a row says for itself how its link runs
    overruled = sum(link.directed is (not reading.directed) and link.source != link.target for link in links)
    if column and overruled:
        warning = (
            f"{network.origin}: {option('directed', reading.directed)} overrules {shown(column)} for {overruled:,} "
            f"links; leave it out, or give {reading.ignoring(column)}"
        )
        network = replace(network, warnings=(*network.warnings, warning))
    links = tuple(
        link
        if (link.limits and has_reverse) or (link.directed, link.limits) == (None, None)
        else link._replace(directed=None, limits=None)
        for link in links
    )
    return replace(network, directed=reading.directed, links=links)


def with_mirrors_settled(network: Network, reading: Reading) -> Network:
    """Two-way links from A to B and from B to A may be parallel links, two arcs, or one link listed twice."""
    links = network.links
    if reading.mirrored_rows == "keep" or (reading.directed is not None and not reading.mirrored_rows):
        return network
    two_way = (None, False) if not network.directed else (False,)
    among = [index for index, link in enumerate(links) if link.directed in two_way]
    pairs = _mirrors(links, among)
    unequal = [pair for pair in pairs if not _are_alike(*(links[index] for index in pair))]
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
