"""Independent answers: brute force on the user's own model, sharing no code with the engine."""

import itertools
import json
import math
import random
from fractions import Fraction
from pathlib import Path

import networkx as nx
import pytest

from gpusplit import Law, Link, Network

ROOT = Path(__file__).resolve().parent.parent
REFERENCE = ROOT / "tests" / "reference"
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data files are not beside this checkout")

# A correct estimator strays this far about once in 150,000 comparisons.
STANDARD_ERRORS = 4.5
# Words of the warnings which say that a result's figure is no longer the sampler's.
FROM_THE_CUT_CHECK, FROM_THE_BOUNDS = "missed a way of failing", "outside certified bounds"


def cases(folder):
    """The cases of a cases.json by name, each with the full `path` of its network."""
    if not folder.is_dir():
        return {}
    listed = json.loads((folder / "cases.json").read_text(encoding="utf-8"))
    return {case["name"]: {**case, "path": folder / case["network"]} for case in listed}


def assert_not_substituted(warnings):
    """A biased sampler must not pass because a check replaced its estimate with a better one."""
    assert not [each for each in warnings if FROM_THE_CUT_CHECK in each or FROM_THE_BOUNDS in each]


def assert_agrees(result, truth, margin=0.0, of="unreliability"):
    """The method's own estimate is right, and precise enough that one of half or twice the size would not be."""
    assert_not_substituted(result.warnings)
    value = getattr(result, of)
    allowed = STANDARD_ERRORS * result.std_error + margin + 1e-9 * truth
    assert allowed <= truth / 2, f"{result} is too rough to be compared with {truth:.8g}"
    assert abs(value - truth) <= allowed, f"{result} is off the true {of} {truth:.8g}"


def network_of(links, directed=False):
    """From (source, target, law) triples."""
    made = tuple(Link(str(source), str(target), law) for source, target, law in links)
    return Network(tuple(dict.fromkeys(node for link in made for node in link[:2])), made, directed)


def random_law(rng, binary=False):
    down = rng.choice([0.3, 0.1, 0.02, 1e-3])
    kind = "up-down" if binary else rng.choice(["up-down", "up-down", "derated", "never-zero", "fixed"])
    top = 1 if binary else rng.choice([2, 3, 4.5])
    if kind == "derated":
        return Law.discrete([0, 1, top], [down / 3, down, 1 - down * 4 / 3])
    if kind == "never-zero":
        return Law.discrete([0.5, top], [down, 1 - down])
    return Law.up_down(top, 0 if kind == "fixed" else down)


def random_network(seed, nodes=5, links=8, directed=False, binary=False):
    """A multigraph on "0" .. str(nodes - 1), with a path through them in that order."""
    rng = random.Random(seed)
    ends = [(node, node + 1) for node in range(nodes - 1)]
    ends += [rng.sample(range(nodes), 2) for _ in range(links - len(ends))]
    return network_of([(tail, head, random_law(rng, binary)) for tail, head in ends], directed)


def _exact(value):
    return Fraction(10**9) if value == math.inf else Fraction(str(value))


def max_flow(arcs, source, sink):
    """Exact, over (tail, head, capacity) arcs."""
    graph = nx.DiGraph()
    graph.add_nodes_from([source, sink])
    for tail, head, capacity in arcs:
        if tail != head:
            graph.add_edge(tail, head, capacity=graph.get_edge_data(tail, head, {"capacity": 0})["capacity"] + capacity)
    return nx.maximum_flow_value(graph, source, sink, flow_func=nx.flow.edmonds_karp)


def states(question):
    """(probability, capacities) for every joint state of the elements, in `Question.element_names` order."""
    laws = [item.law for item in (*question.network.links, *question.supplies, *question.nodes)]
    laws += [Law.up_down(1, group.probability) for group in question.risk_groups]
    assert all(band.low == band.high for law in laws for band in law.bands), "brute force needs discrete laws"
    choices = [[(band.probability, _exact(band.low)) for band in law.bands] for law in laws]
    for state in itertools.product(*choices):
        yield math.prod(probability for probability, _ in state), [capacity for _, capacity in state]


def shortfall(question, capacities):
    """The largest unmet demand in one state."""
    network, rest = question.network, iter(capacities)
    links, supplies, limits, groups = (
        [next(rest) for _ in part] for part in (network.links, question.supplies, question.nodes, question.risk_groups)
    )
    down = {link for group, up in zip(question.risk_groups, groups, strict=True) if not up for link in group.links}
    limit = {entry.node: capacity for entry, capacity in zip(question.nodes, limits, strict=True)}
    arcs = [(node, (node, "out"), capacity) for node, capacity in limit.items()]

    def out(node):
        return (node, "out") if node in limit else node

    for index, link in enumerate(network.links):
        if links[index] and index not in down:
            arcs.append((out(link.source), link.target, links[index]))
            if not network.is_directed(link):
                arcs.append((out(link.target), link.source, links[index]))
    if question.demands:
        arcs += [("+", supply.node, capacity) for supply, capacity in zip(question.supplies, supplies, strict=True)]
        arcs += [(out(load.node), "-", _exact(load.demand)) for load in question.demands]
        return sum(_exact(load.demand) for load in question.demands) - max_flow(arcs, "+", "-")
    if question.terminals:
        graph = nx.DiGraph((tail, head) for tail, head, capacity in arcs if capacity)
        graph.add_nodes_from(question.terminals)
        reached = [nx.descendants(graph, one) | {one} for one in question.terminals]
        return int(any(out(other) not in nodes for nodes in reached for other in question.terminals))
    return max(max(0, _exact(pair.demand) - max_flow(arcs, pair.source, out(pair.sink))) for pair in question.pairs)


def brute_force(network, source=None, sink=None, demand=None, **options):
    """The unreliability, for `estimate`'s own arguments."""
    from gpusplit.io.arguments import pose, split_options

    question = pose(network, split_options({"source": source, "sink": sink, "demand": demand, **options})[0])
    return math.fsum(probability for probability, state in states(question) if shortfall(question, state))
