"""What a frontier sweep remembers of the edges behind it, and how one more edge changes that.

Undirected, a state has a byte a slot: the lowest slot of its connected block, flagged if the block holds a terminal.
Directed, it has a word a slot: the slots that it reaches, less all that can no longer matter.
"""

import numpy as np

from gpusplit.algorithms.exact.frontier_steps import (
    ALL_IN,
    ENTERS,
    LEAVES,
    OPEN_IN,
    OPEN_OUT,
    SINK,
    SLOT,
    SOURCE,
    TWO_WAY,
)
from gpusplit.core.jit.compiler import device, signed

FAILED, WORKING, OPEN = range(3)
FLAG, BLOCK = 0x80, 0x7F
# In thinning, each block of terminals that has yet to join counts against a state by this factor.
APART = 0.3


@device
def join_undirected(step: np.ndarray, labels: np.ndarray, width: int, up: int) -> int:
    for end in range(2):
        labels[step[SLOT + end]] |= FLAG * step[ENTERS + end]
    one, other = signed(labels[step[SLOT]]), signed(labels[step[SLOT + 1]])
    if up and one != other:
        joined, apart = min(one & BLOCK, other & BLOCK) | (one | other) & FLAG, False
        for slot in range(width):
            label = joined if labels[slot] == one or labels[slot] == other else signed(labels[slot])
            labels[slot] = label
            apart |= (label >= FLAG) & (label != joined)
        if step[ALL_IN] and not apart:
            return WORKING
    for end in range(2):
        if step[LEAVES + end]:
            leaving = step[SLOT + end]
            label, labels[leaving], heir = signed(labels[leaving]), leaving, -1
            if label & BLOCK == leaving:
                for slot in range(leaving + 1, width):
                    if labels[slot] == label:
                        heir = slot if heir < 0 else heir
                        labels[slot] = heir | label & FLAG
                if heir < 0 and label & FLAG:
                    return FAILED
    return OPEN


@device
def join_directed(step: np.ndarray, reach: np.ndarray, width: int, up: int) -> int:
    for way in range((1 + step[TWO_WAY]) * up):
        tail, head = step[SLOT + way], step[SLOT + 1 - way]
        gain = 1 << head | reach[head]
        for slot in range(width):
            reach[slot] |= gain if slot == tail or reach[slot] >> tail & 1 else 0
    reached, to_sink, waiting = reach[SOURCE] | 1 << SOURCE, 1 << SINK, step[OPEN_IN] >> SINK & 1
    if reached & to_sink:
        return WORKING
    reach[SOURCE], reach[SINK] = reached & step[OPEN_OUT], 0
    for slot in range(2, width):
        own = reach[slot] if (step[OPEN_IN] & ~reached) >> slot & 1 else 0
        reach[slot] = to_sink if own & to_sink else own & step[OPEN_OUT] & ~reached & ~(1 << slot)
        waiting |= own & to_sink
    return OPEN if waiting and reach[SOURCE] else FAILED


@device
def promise(labels: np.ndarray, reach: np.ndarray, width: int, directed: bool, nearness: np.ndarray) -> float:
    """A rough rank of a state's chance to work, given each slot's best route to the last terminal."""
    best, factor = 1e-200, 1.0
    for slot in range(width):
        if reach[SOURCE] >> slot & 1 if directed else labels[slot] & FLAG:
            best = max(best, nearness[slot])
            factor *= APART if not directed and labels[slot] & BLOCK == slot else 1.0
    return best * factor
