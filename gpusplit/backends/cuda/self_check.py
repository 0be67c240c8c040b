"""Tiny problems on which a back end must equal the CPU to the last bit."""

import numpy as np

from gpusplit.algorithms.cutsets.lists import no_cuts
from gpusplit.algorithms.depth_first.seeds import Job
from gpusplit.algorithms.depth_first.tables import Forest, Tempering
from gpusplit.algorithms.fixed_effort.planning import Plan, Splitter
from gpusplit.algorithms.fixed_effort.protocol import Backend
from gpusplit.backends.host.cpu import CpuBackend
from gpusplit.core.maxflow.transport import Transport, make_transport
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.problem.laws import laws_from
from gpusplit.core.problem.problem import Problem, assemble
from gpusplit.model.settings import Settings


def tiny_problem(shared: bool) -> Problem:
    """A bridge with mixed laws. With `shared`, two edges fail together, which takes the general searches."""
    laws = laws_from([[(0.05, 0, 0), (0.1, 4, 4), (0.85, 9, 9)], [(0.1, 0, 0), (0.9, 2, 9)]])
    edges = [(0, 1, True, 0), (0, 2, False, 1), (1, 2, True, 2), (1, 3, True, 3), (2, 3, True, 1 if shared else 4)]
    return assemble(4, np.array(edges, np.int64), laws, np.array([0, 1, 0, 1, 0]), np.array([(0, 3, 10)]))


def tiny_forest() -> tuple[Forest, Transport]:
    transport = make_transport(tiny_problem(shared=True))
    base = transport.base_flows(lambda: None)
    return Tempering(transport, base).forest(0.4, np.array([1.5, 2.0]), no_cuts()), transport


def splitting_agrees(backend: Backend, threads: int) -> bool:
    run, plan = Run(Settings(seed=0, replications=2)), Plan(np.array([0.3, 0.6, 1.0]), (threads // 2,) * 3, 0.25)
    for problem in (tiny_problem(shared=False), tiny_problem(shared=True)):
        ours, theirs = (
            Splitter(problem, run, each, guide=True).simulator(plan, "check").trace(0, 2)
            for each in (CpuBackend(), backend)
        )
        if not np.array_equal(ours, theirs):
            return False
    return True


def trees_agree(backend: Backend, threads: int) -> bool:
    forest, transport = tiny_forest()
    job = Job(np.uint64(0), 0, threads)
    counts = [each.walker(forest, transport).walk(job, threads, lambda: None) for each in (CpuBackend(), backend)]
    return np.array_equal(counts[0], counts[1])


CHECKS = {"splitting": splitting_agrees, "trees": trees_agree}
