"""Tiny problems on which a back end must equal the CPU to the last bit."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from gpusplit.algorithms.cutsets.lists import no_cuts
from gpusplit.algorithms.depth_first.seeds import Job
from gpusplit.algorithms.depth_first.tables import Forest, Tempering
from gpusplit.algorithms.fixed_effort.planning import Plan, Splitter
from gpusplit.algorithms.fixed_effort.protocol import Backend
from gpusplit.algorithms.fixed_effort.tables import Variant
from gpusplit.backends.host.cpu import CpuBackend
from gpusplit.core.jit.vectors import LANES
from gpusplit.core.maxflow.transport import Transport, make_transport
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.problem.laws import laws_from
from gpusplit.core.problem.problem import Problem, assemble
from gpusplit.model.settings import Settings

RING = 100


def tiny_problem(shared: bool, scale: int = 1, commodities: Sequence[tuple[int, int, int]] = ((0, 3, 10),)) -> Problem:
    """A bridge with mixed distributions, and all capacities times `scale`. With `shared`, two edges fail together."""
    listed = [[(0.05, 0, 0), (0.1, 4, 4), (0.85, 9, 9)], [(0.1, 0, 0), (0.9, 2, 9)]]
    laws = laws_from([[(chance, low * scale, high * scale) for chance, low, high in law] for law in listed])
    edges = [(0, 1, True, 0), (0, 2, False, 1), (1, 2, True, 2), (1, 3, True, 3), (2, 3, True, 1 if shared else 4)]
    demands = np.array(commodities) * [1, 1, scale]
    return assemble(4, np.array(edges, np.int64), laws, np.array([0, 1, 0, 1, 0]), demands)


def tiny_forest() -> tuple[Forest, Transport]:
    transport = make_transport(tiny_problem(shared=True))
    base = transport.base_flows(lambda: None)
    return Tempering(transport, base).forest(0.4, np.array([1.5, 2.0]), no_cuts()), transport


def _splitting_cases(variant: Variant, every_one: bool) -> Iterator[tuple[Problem, tuple[float, ...]]]:
    """Problems that need this variant, each with the shares of its moves. Between them they run all of its code."""
    scale = {"int8": 1, "int16": 2**6, "int32": 2**20, "int64": 2**40}[variant.word]
    yield tiny_problem(shared=True, scale=scale), ()
    if not every_one:
        return
    yield tiny_problem(shared=False, scale=scale, commodities=[(0, 3, 6), (1, 2, 10)]), (0.5,)
    # A ring of many links has too many slices for shared memory.
    ring = np.column_stack([np.arange(RING), (np.arange(RING) + 1) % RING, np.ones(RING, int), np.arange(RING)])
    laws = laws_from([[(0.001, 0, 0), (0.999, 10 * scale, 10 * scale)]])
    yield assemble(RING, ring, laws, np.zeros(RING, int), np.array([(0, 3, 10 * scale)])), ()
    if variant == Variant("int8", False):  # the only one that serves three or more terminals
        laws = laws_from([[(0.2, 0, 0), (0.8, 1, 1)]])
        yield assemble(5, ring[:5] % 5, laws, np.zeros(5, int), np.array([(0, 2, 1), (0, 3, 1)])), ()


def _splitting_agrees(backend: Backend, variant: Variant, threads: int) -> bool:
    for problem, moves in _splitting_cases(variant, threads >= LANES):
        flow = "push-relabel" if variant.push_relabel else "restart" if moves else "augmenting"
        run = Run(Settings(seed=0, replications=2, flow=flow))
        plan = Plan(np.array([0.4, 1.0]), (threads // 2,) * 2, moves)
        ours, theirs = (
            Splitter(problem, run, each, guide=True).simulator(plan, "check") for each in (CpuBackend(), backend)
        )
        assert theirs.tables.variant == variant
        if not np.array_equal(ours.trace(0, 2), theirs.trace(0, 2)):
            return False
    return True


def _trees_agree(backend: Backend, threads: int) -> bool:
    forest, transport = tiny_forest()
    job = Job(np.uint64(0), 0, threads)
    counts = [each.walker(forest, transport).walk(job, threads, lambda: None) for each in (CpuBackend(), backend)]
    return np.array_equal(counts[0], counts[1])


def agrees(backend: Backend, kernel: Variant | Literal["trees"], threads: int) -> bool:
    """With fewer `threads` than a warp has, as in numba's slow simulator, the check is briefer."""
    return _trees_agree(backend, threads) if kernel == "trees" else _splitting_agrees(backend, kernel, threads)
