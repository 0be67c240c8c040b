"""Run as a process of its own during a first compilation: it caches the cuts' code, which most runs reach last."""

from gpusplit.algorithms.cutsets.pool import Pool
from gpusplit.algorithms.cutsets.search import Searches
from gpusplit.algorithms.cutsets.tree import CutTree
from gpusplit.backends.cuda.self_check import tiny_problem
from gpusplit.core.jit.processes import end_with_parent
from gpusplit.core.maxflow.transport import make_transport
from gpusplit.core.montecarlo.run import Run
from gpusplit.model.settings import Settings


def main() -> None:
    problem, run = tiny_problem(shared=False), Run(Settings(seed=0, replications=1))
    transport = make_transport(problem)
    pool = Pool(problem, run.key("pool"), run.check)
    Searches(transport, pool, run.key("search"), run.check).advance(0, 1e6)
    pool.lower_bound()
    pool.trial()
    CutTree(transport, transport.base_flows(run.check), pool, run.check).deepen(1e6)


if __name__ == "__main__":
    end_with_parent()
    main()
