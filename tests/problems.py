"""Small questions that between them take every path through the kernels."""

import hashlib
import importlib
import inspect
import pkgutil

import numpy as np

import gpusplit
from gpusplit import Law
from gpusplit.algorithms.cutsets.lists import chosen_cuts
from gpusplit.algorithms.cutsets.pool import Pool
from gpusplit.algorithms.cutsets.search import Searches
from gpusplit.algorithms.depth_first.seeds import NOTHING, Job, in_stages
from gpusplit.algorithms.depth_first.tables import Tempering
from gpusplit.algorithms.depth_first.trees import FAILING
from gpusplit.algorithms.fixed_effort.planning import Plan, Splitter
from gpusplit.core.maxflow.states import first_unserved, make_checker
from gpusplit.core.maxflow.transport import make_transport
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.problem.build import build_problem
from gpusplit.io.arguments import pose, split_options
from gpusplit.io.examples import grid_links
from gpusplit.model.settings import Settings
from tests.oracle import network_of, random_network


def problem_of(network, source=None, sink=None, demand=None, **options):
    request, _ = split_options({"source": source, "sink": sink, "demand": demand, **options})
    return build_problem(pose(network, request))


def carries(problem, capacities):
    return first_unserved(make_checker(problem), capacities) < 0


def grid(side, law, directed=False):
    return network_of([link[:3] for link in grid_links(side, law)], directed)


def first_links(count):
    return [{"group": "duct", "probability": 0.05, "source": str(n), "target": str(n + 1)} for n in range(count)]


DERATED = Law.discrete([0, 1, 3], [0.02, 0.1, 0.88])
KERNEL_CASES = {
    "small": lambda: problem_of(random_network(1, 6, 12), "0", "5", 3),
    "small directed": lambda: problem_of(grid(3, DERATED, directed=True), "r0c0", "r2c2", 3),
    "general": lambda: problem_of(grid(7, DERATED), "r2c2", "r4c5", 5),
    "continuous": lambda: problem_of("dodecahedron-continuous", "0", "15", 250, failure_probability=0.02),
    "continuous general": lambda: problem_of(grid(7, Law.uniform(0, 10, 0.01)), "r3c3", "r4c4", 8),
    "wide words": lambda: problem_of(grid(3, Law.discrete([0, 1.0000000001, 3], [0.1, 0.2, 0.7])), "r0c0", "r2c2", 4),
    "terminals": lambda: problem_of(grid(4, Law.up_down(1, 0.05)), terminals=["r0c0", "r3c3", "r0c3"]),
    "pairs": lambda: problem_of(grid(3, DERATED), pairs=[("r0c0", "r2c2", 3), ("r0c2", "r1c1", 4)]),
    "risks and nodes": lambda: problem_of(
        random_network(4, 5, 10), "0", "4", 2, risk_groups=first_links(3), nodes={"2": Law.up_down(3, 0.1)}
    ),
    "directed terminals": lambda: problem_of(random_network(2, 4, 16, True, True), all_terminal=True),
    "a fleet": lambda: problem_of(
        grid(2, Law.up_down(60, 0.02)),
        supplies=[{"node": f"r0c{n % 2}", "capacity": Law.uniform(2, 9, 0.01)} for n in range(18)],
        demands={"r1c1": 50, "r1c0": 35},
    ),
    "many bands": lambda: problem_of(grid(2, Law.discrete(range(70), [1 / 70] * 70)), "r0c0", "r1c1", 66),
    "supplies": lambda: problem_of(
        grid(3, DERATED), supplies={"r0c0": DERATED, "r1c1": DERATED}, demands={"r2c2": 1, "r0c2": 2}
    ),
}
VARIANTS = {
    "guided": {},
    "classes and moves": {"moves": (0.3, 1.0, 0.1)},
    "unguided mlcp": {"guide": False, "clock": "mlcp"},
    "guided mlcp": {"clock": "mlcp-smallest-first"},
    "restart": {"flow": "restart"},
    "moves and restart": {"moves": (0.3, 1.0, 0.1), "flow": "restart"},
    "push-relabel": {"flow": "push-relabel"},
}


def fingerprint(backend, problem, effort, guide=True, moves=(), **settings):
    """Every level's masses for three replications; and for two that never finish early, their states as well."""
    run, times = Run(Settings(seed=7, replications=3, **settings)), np.array([0.25, 0.5, 0.7, 1.0])
    classes = np.arange(problem.components) % 2 if moves else None
    times = np.column_stack([times, times**2]) if moves else times
    plan, states = Plan(times, (effort, effort, effort // 2 + 1, effort), moves, classes), []

    def watch(level, accepted, weights, population):
        rows = population.states(np.flatnonzero(weights > 0))[:, : 2 * problem.edges + 2]
        states.append(hashlib.sha256(np.ascontiguousarray(rows)).hexdigest())

    trace = Splitter(problem, run, backend, guide=guide).simulator(plan, "test").trace(5, 3)
    simulator = Splitter(problem, run, backend, guide=guide, finish=False).simulator(plan, "test")
    return [np.asarray(part).tolist() for part in (*trace, *simulator.trace(0, 2, watch=watch))] + states


def searched(problem, work=1e6):
    transport = make_transport(problem)
    pool = Pool(transport.problem, np.uint64(1), lambda: None)
    Searches(transport, pool, np.uint64(2), lambda: None).advance(0, work)
    return pool


def forest_of(problem, children=(2.5, 2.0, 3.3)):
    """Four levels, and a few known cuts: neither the likeliest nor all."""
    transport, pool = make_transport(problem), searched(problem, 0)
    tempering = Tempering(transport, transport.base_flows(lambda: None))
    known = chosen_cuts(pool.cuts, np.arange(len(pool))[1::3][:3])
    return tempering.forest(0.25, np.array(children), known), transport


def leaves(backend, problem, trees):
    """Each tree's unexplained leaves, in two jobs that share a walker."""
    walker = backend.walker(*forest_of(problem))
    jobs = [Job(np.uint64(11), 3, trees), Job(np.uint64(11), 2**33, trees // 2)]
    return [walker.walk(job, job.trees, lambda: None).tolist() for job in jobs]


def pilot_rows(backend, problem, trees):
    """All that a pilot is told, its counted work too, in two stages."""
    forest, transport = forest_of(problem, (6.5, 2.0, 5.2, 2.2))
    walker, rows = backend.walker(forest, transport), []

    def follow(step):
        rows.append(step.rows.tolist())
        seed, position = step.marked(FAILING)
        return NOTHING if step.stage.first else (seed[:trees], position[:trees], np.ones(trees))

    in_stages(forest, Job(np.uint64(7), 0, trees), lambda *which: walker.examine(*which, lambda: None), follow, True)
    return rows


def compiled_functions():
    """All of the package's that run on the CPU, by name."""
    names = [each.name for each in pkgutil.walk_packages(gpusplit.__path__, "gpusplit.") if ".cuda." not in each.name]
    return {
        f"{module}.{name}": value
        for module in names
        for name, value in vars(importlib.import_module(module)).items()
        if inspect.isfunction(getattr(value, "py_func", None)) and value.py_func.__module__ == module
    }
