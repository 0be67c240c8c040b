"""A frontier sweep of an undirected network that remembers its states and their transitions.

A state says which nodes of the frontier are connected so far. Each such group of nodes is a *block*. Unlike the
sweep for one question, this one knows no terminals, so that the same diagram serves every pair of nodes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusplit.algorithms.exact.frontier_steps import LEAVES, SLOT, SWITCH, SWITCH_ENDS, SWITCH_NEW, Steps
from gpusplit.core.jit.compiler import compiled_in_place, device, signed
from gpusplit.core.jit.random import subkey


class Layer(NamedTuple):
    """The states before one edge is decided. The last axis of size 2 is for that edge being down, and up."""

    mass: np.ndarray  # float64 [states] the probability of each
    first_block: np.ndarray  # int32 [states + 1] where each state's blocks start
    end_block: np.ndarray  # int8 [states, 2] which of the state's blocks holds each end of the edge
    chance: np.ndarray  # float64 [states, 2]
    next_state: np.ndarray  # int32 [states, 2] or -1 if that state was dropped
    next_block: np.ndarray  # int8 [blocks, 2] within the next state
    """A block that has left the frontier gets a negative number. Two blocks that the edge joins get the same one."""


class Diagram(NamedTuple):
    layers: list[Layer]
    dropped: float
    """The probability of ever reaching a state that was dropped."""


@device
def _number_blocks(labels: np.ndarray, occupied: np.ndarray, number: np.ndarray) -> int:
    """A slot's label is the lowest slot of its block. Numbers the blocks by that slot, and returns their count."""
    count = 0
    for slot in range(len(occupied)):
        number[slot] = count
        count += occupied[slot] and labels[slot] == slot
    return count


@device
def _decide(step: np.ndarray, labels: np.ndarray, up: int, fate: np.ndarray, heir: np.ndarray) -> None:
    """Take the edge in `labels`. `fate` gets each slot's new label, or a negative number if its block has left."""
    one, other = signed(labels[step[SLOT]]), signed(labels[step[SLOT + 1]])
    heir[:] = -1
    for slot in range(len(fate)):
        label = signed(labels[slot])
        fate[slot] = label = one if up and label == other else label
        leaves = (step[LEAVES] and slot == step[SLOT]) or (step[LEAVES + 1] and slot == step[SLOT + 1])
        if heir[label] < 0 and not leaves:
            heir[label] = slot
        labels[slot] = slot if leaves else heir[label]
    for slot in range(len(fate)):
        fate[slot] = heir[fate[slot]] if heir[fate[slot]] >= 0 else -1 - fate[slot]


@device
def _find(words: np.ndarray, row: int, table: np.ndarray) -> int:
    """The first row that equals this one, by a hash table whose size is a power of two."""
    name = np.uint64(0)
    for word in range(words.shape[1]):
        name = subkey(name ^ np.uint64(words[row, word]), 0)
    place = signed(name >> np.uint64(1)) & (len(table) - 1)
    while table[place] >= 0:
        same = True
        for word in range(words.shape[1]):
            same &= words[table[place], word] == words[row, word]
        if same:
            return signed(table[place])
        place = (place + 1) & (len(table) - 1)
    table[place] = row
    return row


class _States(NamedTuple):
    words: np.ndarray  # int64 [states, words] the labels, and then the switches of shared components, if any
    labels: np.ndarray  # uint8, the same memory
    mass: np.ndarray  # float64 [states]


@compiled_in_place
def _expand(
    step: np.ndarray, chances: np.ndarray, occupied: np.ndarray, old: _States, new: _States, layer: Layer,
    table: np.ndarray, space: np.ndarray,
) -> int:  # fmt: skip
    """Fill `layer` and `new`, and return the number of new states. `occupied` is for this layer and the next."""
    number, next_number, fate, heir = space[0], space[1], space[2], space[3]
    switch, last, made = 1 << step[SWITCH] if step[SWITCH] >= 0 else 0, old.words.shape[1] - 1, 0
    for state in range(len(old.mass)):
        labels, first = old.labels[state], layer.first_block[state]
        layer.first_block[state + 1] = first + _number_blocks(labels, occupied[0], number)
        for end in range(2):
            layer.end_block[state, end] = number[labels[step[SLOT + end]]]
        for up in range(2):
            chance = chances[up]
            if switch and not step[SWITCH_NEW]:
                chance = 1.0 if (old.words[state, last] & switch != 0) == up else 0.0
            row = new.words[made]
            for word in range(last + 1):
                row[word] = old.words[state, word]
            row[last] = row[last] & ~switch if step[SWITCH_ENDS] else row[last] | switch * up
            _decide(step, new.labels[made], up, fate, heir)
            _number_blocks(new.labels[made], occupied[1], next_number)
            for slot in range(len(fate)):
                if occupied[0, slot] and labels[slot] == slot:
                    layer.next_block[first + number[slot], up] = (
                        next_number[fate[slot]] if fate[slot] >= 0 else fate[slot]
                    )
            found = _find(new.words, made, table)
            layer.chance[state, up], layer.next_state[state, up] = chance, found
            new.mass[found] += old.mass[state] * chance
            made += found == made
    return made


def _occupied_slots(steps: Steps) -> np.ndarray:
    """bool [steps + 1, width]: the frontier before each step, with both ends of the step's edge."""
    occupied = np.zeros((len(steps.table) + 1, steps.width), bool)
    for number, step in enumerate(steps.table):
        slots = step[SLOT : SLOT + 2]
        occupied[number, slots] = True
        occupied[number + 1] = occupied[number]
        occupied[number + 1, slots] = step[LEAVES : LEAVES + 2] == 0
    return occupied


def _states(words: np.ndarray, mass: np.ndarray) -> _States:
    return _States(words, words.view(np.uint8), mass)


def make_diagram(steps: Steps, most_states: int, least_mass: float, check: Callable[[], None]) -> Diagram:
    """Each layer keeps at most `most_states` states, the likeliest, and none of `least_mass` or less."""
    old = _states(np.zeros((1, steps.words), np.int64), np.ones(1))
    old.labels[0, : steps.width] = np.arange(steps.width)
    occupied, space = _occupied_slots(steps), np.empty((4, steps.width), np.int64)
    layers, dropped = [], 0.0
    for number, step in enumerate(steps.table):
        check()
        count = len(old.mass)
        new = _states(np.empty((2 * count, steps.words), np.int64), np.zeros(2 * count))
        layer = Layer(
            old.mass, np.zeros(count + 1, np.int32), np.empty((count, 2), np.int8), np.empty((count, 2)),
            np.empty((count, 2), np.int32), np.empty((count * steps.width, 2), np.int8),
        )  # fmt: skip
        table = np.full(4 << count.bit_length(), -1, np.int32)
        made = _expand(step, steps.chances[number], occupied[number : number + 2], old, new, layer, table, space)
        mass = new.mass[:made]
        kept = mass > least_mass
        kept[np.argsort(-mass, kind="stable")[most_states:]] = False
        dropped += float(mass[~kept].sum())
        place = np.where(kept, np.cumsum(kept) - 1, -1).astype(np.int32)
        next_block = layer.next_block[: layer.first_block[-1]].copy()
        layers.append(layer._replace(next_state=place[layer.next_state], next_block=next_block))
        old = _states(new.words[:made][kept], mass[kept])
    return Diagram(layers, dropped)
