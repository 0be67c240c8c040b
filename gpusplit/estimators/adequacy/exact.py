"""Small systems, and those that never fail, need no samples."""

import math

import numpy as np

from gpusplit.core.montecarlo.run import Run
from gpusplit.estimators.adequacy.estimates import Estimates
from gpusplit.estimators.adequacy.shedding import make_shedder, served_fractions
from gpusplit.estimators.adequacy.tally import SPARE, Tallies, columns_of
from gpusplit.estimators.adequacy.year import Year
from gpusplit.estimators.failed_states.states import lots

# States times rays times edges.
MOST_WORK = 2_000_000


def never_short(year: Year, run: Run) -> bool:
    """Even with everything at its lowest."""
    system, rays, shedder = year.system, year.rays, make_shedder(year.system)
    tops = rays.first[:-1][np.argsort(-year.totals()[rays.first[:-1]], kind="stable")]
    for some in (tops[:1], *(tops[lot] for lot in lots(len(tops), year.problem.edges + year.problem.nodes))):
        states = np.tile(year.problem.lowest, (len(some), 1))
        if served_fractions(system, shedder, states, rays.stress, some, run.check).min() < 1:
            return False
    return True


def nothing_lost(year: Year) -> Estimates:
    return Estimates.exact(np.zeros((2, columns_of(year).end)))


def enumerated(year: Year, run: Run) -> Estimates | None:
    """Every state in every ray, if they are few."""
    problem, bands, rays = year.problem, year.problem.bands, len(year.rays.first) - 1
    random = np.flatnonzero(bands.length > 1)
    if not problem.discrete or len(random) > 30:
        return None
    shape = (*bands.length[random].tolist(), rays)
    if len(random) and math.prod(shape) * problem.edges > MOST_WORK:
        return None
    shedder, tallies = make_shedder(year.system), Tallies(year, 1)
    for lot in lots(math.prod(shape), problem.components + problem.nodes):
        run.check()
        *places, ray = np.unravel_index(np.arange(lot.start, lot.stop), shape)
        band = bands.start[random] + np.array(places, np.int64).reshape(len(random), len(ray)).T
        states = np.tile(problem.highest, (len(ray), 1))
        states[:, random], ray = bands.low[band], np.ascontiguousarray(ray)
        levels = served_fractions(year.system, shedder, states, year.rays.stress, year.rays.first[ray])
        tallies.add(levels, ray, bands.probability[band].prod(axis=1), np.zeros(len(ray), np.int64))
    return Estimates.exact(tallies.closed()[0, :SPARE])
