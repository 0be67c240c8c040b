"""The probability that two nodes are disconnected, for many pairs from one frontier diagram.

Let the sweep meet s no later than t. When it meets t, either the block of s has left the frontier, and the two are
apart; or s is in some block of some state. A forward pass gives the probability of each of those cases, for many s
side by side. One backward pass gives the probability that two blocks of a state stay apart, which serves every pair.
Nothing is subtracted, so a tiny probability keeps its digits.
"""

from collections.abc import Callable

import numpy as np

from gpusplit.algorithms.exact.frontier_diagram import Diagram, Layer
from gpusplit.core.jit.compiler import compiled_in_place, signed

# Sources that share one forward pass: enough to fill the vector unit, and few enough to stay in the cache.
SIDE_BY_SIDE = 32


@compiled_in_place
def _step_back(layer: Layer, first: np.ndarray, apart: np.ndarray, next_first: np.ndarray, later: np.ndarray) -> None:
    """`apart` gets, for blocks a > b of each state, the probability that they are never joined.

    That figure stands at `first[state] + a (a - 1) / 2 + b`. `next_first` and `later` are the same for the next layer.
    """
    for state in range(len(layer.mass)):
        start, blocks = layer.first_block[state], layer.first_block[state + 1] - layer.first_block[state]
        for up in range(2):
            chance, next_state, at = layer.chance[state, up], layer.next_state[state, up], first[state]
            for a in range(blocks):
                one = signed(layer.next_block[start + a, up])
                for b in range(a):
                    other = signed(layer.next_block[start + b, up])
                    low, high = min(one, other), max(one, other)
                    if low < 0 and low != high:
                        apart[at] += chance
                    elif low != high and next_state >= 0:
                        apart[at] += chance * later[next_first[next_state] + high * (high - 1) // 2 + low]
                    at += 1


@compiled_in_place
def _apart_from_end(layer: Layer, first: np.ndarray, apart: np.ndarray, end: int, from_end: np.ndarray) -> None:
    for state in range(len(layer.mass)):
        start, own = layer.first_block[state], signed(layer.end_block[state, end])
        for block in range(layer.first_block[state + 1] - start):
            low, high = min(block, own), max(block, own)
            from_end[start + block] = 0.0 if low == high else apart[first[state] + high * (high - 1) // 2 + low]


@compiled_in_place
def _step_forward(layer: Layer, next_first: np.ndarray, held: np.ndarray, later: np.ndarray, gone: np.ndarray) -> None:
    """`held[block, s]` is the probability of the block's state with source s in the block; `later` is the next layer's.

    `gone[s]` gains the probability that the block of s leaves the frontier here.
    """
    for state in range(len(layer.mass)):
        for up in range(2):
            chance, next_state = layer.chance[state, up], layer.next_state[state, up]
            for block in range(layer.first_block[state], layer.first_block[state + 1]):
                next_block = layer.next_block[block, up]
                if chance > 0 and (next_block < 0 or next_state >= 0):
                    source, target = held[block], gone if next_block < 0 else later[next_first[next_state] + next_block]
                    for lane in range(len(gone)):
                        target[lane] += chance * source[lane]


@compiled_in_place
def _add_weighted(weights: np.ndarray, held: np.ndarray, sums: np.ndarray) -> None:
    for block in range(len(weights)):
        for lane in range(len(sums)):
            sums[lane] += weights[block] * held[block, lane]


def _backward(diagram: Diagram, sinks: set[int], check: Callable[[], None]) -> dict[int, np.ndarray]:
    """For each sink, float64 [blocks of its layer]: the probability that the block is never joined to the sink."""
    next_first, later, from_sink = np.zeros(2, np.int64), np.zeros(0), {}
    for number, layer in reversed(list(enumerate(diagram.layers))):
        check()
        blocks = np.diff(layer.first_block).astype(np.int64)
        first = np.append(0, np.cumsum(blocks * (blocks - 1) // 2))
        apart = np.zeros(first[-1])
        _step_back(layer, first, apart, next_first, later)
        for sink in sinks & {2 * number, 2 * number + 1}:
            from_sink[sink] = np.empty(len(layer.next_block))
            _apart_from_end(layer, first, apart, sink % 2, from_sink[sink])
        next_first, later = first, apart
    return from_sink


def _forward(
    diagram: Diagram, sources: list[int], sinks: list[int], from_sink: dict[int, np.ndarray], check: Callable[[], None]
) -> np.ndarray:
    """float64 [sinks, sources], both ascending. Only entries whose source comes before their sink mean anything."""
    layers, apart, gone = diagram.layers, np.zeros((len(sinks), len(sources))), np.zeros(len(sources))
    lane_of, row_of = ({end: place for place, end in enumerate(ends)} for ends in (sources, sinks))
    held = np.zeros((len(layers[sources[0] // 2].next_block), len(sources)))
    for number in range(sources[0] // 2, sinks[-1] // 2 + 1):
        check()
        layer = layers[number]
        for end in (2 * number, 2 * number + 1):
            if end in lane_of:
                held[layer.first_block[:-1] + layer.end_block[:, end % 2], lane_of[end]] = layer.mass
            if end in row_of:
                apart[row_of[end]] = gone
                _add_weighted(from_sink[end], held, apart[row_of[end]])
        if number + 1 < len(layers):
            later = np.zeros((len(layers[number + 1].next_block), len(sources)))
            _step_forward(layer, layers[number + 1].first_block, held, later, gone)
            held = later
    return apart


def chances_apart(diagram: Diagram, pairs: np.ndarray, check: Callable[[], None]) -> np.ndarray:
    """float64 [pairs]: lower bounds, which are at most `diagram.dropped` below the truth.

    In `pairs` (int64 [pairs, 2]) a node is named by where the sweep first meets it: twice the step, plus the end of
    that step's edge. The earlier node comes first.
    """
    from_sink, apart = _backward(diagram, set(np.unique(pairs[:, 1]).tolist()), check), np.empty(len(pairs))
    sources, lane = np.unique(pairs[:, 0], return_inverse=True)
    for first in range(0, len(sources), SIDE_BY_SIDE):
        chosen = np.flatnonzero((first <= lane) & (lane < first + SIDE_BY_SIDE))
        sinks, row = np.unique(pairs[chosen, 1], return_inverse=True)
        table = _forward(diagram, sources[first : first + SIDE_BY_SIDE].tolist(), sinks.tolist(), from_sink, check)
        apart[chosen] = table[row, lane[chosen] - first]
    return apart
