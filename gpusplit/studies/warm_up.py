"""Filling the cache of compiled code, by asking small questions that between them reach all of it."""

import logging
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from typing import Any

from gpusplit.core.jit import cache
from gpusplit.core.jit.compiler import COMPILER_IS_OFF, always_compiling
from gpusplit.io.examples import grid_network
from gpusplit.model.errors import InputError, OutputError
from gpusplit.model.laws import Law
from gpusplit.model.network import Link, Network
from gpusplit.model.settings import FLOWS, METHODS
from gpusplit.studies.adequacy import adequacy
from gpusplit.studies.estimate import estimate
from gpusplit.studies.explain.study import explain
from gpusplit.studies.inspect import inspect

QUICK: dict[str, Any] = {"backend": "cpu", "threads": 1, "seed": 1, "rel_error": 0.2}
log = logging.getLogger("gpusplit")


def _grid(side: int, law: Law, demand: float | None = None, directed: bool = False) -> dict[str, Any]:
    corner = f"r{side - 1}c{side - 1}"
    return {"network": grid_network(side, law, directed), "source": "r0c0", "sink": corner, "demand": demand}


def meshes_in_series() -> dict[str, Any]:
    """Complete graphs end to end: the reductions replace the small one, and make stages of the others."""
    meshes = (range(0, 4), range(3, 11), range(10, 18))
    links = [Link(str(a), str(b), Law.up_down(1, 0.05)) for mesh in meshes for a, b in combinations(mesh, 2)]
    return {"network": Network(tuple(map(str, range(18))), tuple(links)), "source": "0", "sink": "17", "demand": 2}


def small_questions() -> Iterator[tuple[str, Callable[[], Any]]]:
    """Each has a name, and a call that answers it."""
    switch = Law.up_down(1, 0.05)
    for method in METHODS:
        question = _grid(3, switch, directed=method == "paths")
        yield method, partial(estimate, **question, method=method, decompositions=1, **QUICK)
    # Splitting has a kernel for each width of integer, with and without push-relabel.
    for top in (10, 10**3, 10**6, 10**12):
        question = _grid(3, Law.discrete([0, 1, top], [0.02, 0.03, 0.95]), top)
        for flow in FLOWS:
            name = f"splitting with {flow} flows, and capacities up to {top:,}"
            yield name, partial(estimate, **question, method="splitting", flow=flow, **QUICK)
    yield "blocks and stages", partial(estimate, **meshes_in_series(), **QUICK)
    # A wide cut that hides a narrow one makes known-cuts hand over to splitting.
    links = (Link("s", "m", switch),) * 60 + (Link("m", "t", Law.up_down(40, 1e-5)),) * 2
    hidden = partial(estimate, Network(("s", "m", "t"), links), "s", "t", 40)
    yield "known-cuts with splitting", partial(hidden, method="known-cuts", reduce=False, **QUICK)
    yield "each pair", partial(estimate, grid_network(2, switch), all_pairs=True, **QUICK)
    yield "inspect", partial(inspect, **_grid(3, switch))
    yield "explain", partial(explain, **_grid(3, switch, 1), **QUICK)
    yield "explain, with continuous capacities", partial(explain, **_grid(4, Law.uniform(1, 2, 0.03), 2.2), **QUICK)
    yield "explain, with frequent failures", partial(explain, **_grid(7, Law.up_down(1, 0.4), 1), **QUICK)
    yield "explain, with too much demand", partial(explain, **_grid(3, switch, 3), **QUICK)
    system: dict[str, Any] = {
        "supplies": [{"node": node, "capacity": 1, "failure_probability": 0.05} for node in ("r0c0", "r0c0", "r0c2")],
        "demands": {"r2c2": 1, "r2c0": 1},
        "demand_profile": [1.0, 1.5, 2.0],
    }
    for method in ("auto", "known-cuts", "crude"):
        yield f"adequacy by {method}", partial(adequacy, grid_network(3, switch), **system, method=method, **QUICK)


def fill_cache() -> float:
    """Returns the seconds that it took. Raises `OutputError` if the code cannot be kept."""
    if COMPILER_IS_OFF:
        raise InputError("nothing can be compiled while NUMBA_DISABLE_JIT is set")
    if not cache.writable_folder():
        raise OutputError("no folder for compiled code is writable; set NUMBA_CACHE_DIR to one that is")
    questions, began = list(small_questions()), time.perf_counter()
    with always_compiling():
        for number, (name, ask) in enumerate(questions, 1):
            log.info(f"compiling, step {number} of {len(questions)}: {name}")
            ask()
            if cache.write_errors:
                raise OutputError(f"compiled code cannot be kept: {cache.write_errors[0]}")
    return time.perf_counter() - began
