"""Zenklusen and Laumanns' estimator of a tiny source-to-sink reliability in an acyclic network (2007).

Choose a path by its probability of working, make it work, draw the other links freely, and count the working paths.
The reliability is the expected number of working paths times the mean of one over that count.
"""

import math
from dataclasses import replace

import numpy as np

from gpusplit.core.jit.compiler import compiled
from gpusplit.core.jit.random import subkey, uniform
from gpusplit.core.montecarlo.batches import Batches
from gpusplit.core.montecarlo.run import Run
from gpusplit.core.montecarlo.stopping import block_size, conclude, next_target, sample_until
from gpusplit.core.montecarlo.summary import FEWEST_REPLICATIONS, UNSEEN, Sampling, summarise
from gpusplit.core.problem.problem import Problem
from gpusplit.estimators.methods.acyclic.dag import Dag, make_dag
from gpusplit.model.errors import UnsupportedError
from gpusplit.model.result import Result

ZERO_ONE_CONSTANT = 4 * (math.e - 2)
PILOT_REPLICATIONS = 4
LOG_MANY_PATHS = math.log(1000)
LOG_SMALLEST = math.log(1e-300)


@compiled
def _log_counts(dag: Dag, stream: np.uint64, first: int, count: int) -> np.ndarray:
    """For each sample, the logarithm of its number of working paths, which could itself overflow."""
    nodes = len(dag.first) - 1
    forced, reaching, logs = np.empty(nodes, np.int64), np.empty(nodes), np.empty(count)
    for sample in range(count):
        key = subkey(stream, first + sample)
        forced[:] = -1
        node = dag.source
        while node != dag.sink:
            left = uniform(key, 2 * node + 1)
            for edge in range(dag.first[node], dag.first[node + 1]):
                share = dag.up[edge] * math.exp(dag.log_paths[dag.head[edge]] - dag.log_paths[node])
                if share > 0:
                    forced[node] = edge
                    left -= share
                    if left < 0:
                        break
            node = dag.head[forced[node]]
        reaching[:] = -np.inf
        reaching[dag.source] = 0.0
        for node in range(dag.source, dag.sink):
            if reaching[node] > -np.inf:
                for edge in range(dag.first[node], dag.first[node + 1]):
                    if edge == forced[node] or uniform(key, 2 * edge) < dag.up[edge]:
                        head = dag.head[edge]
                        first_there = reaching[head] == -np.inf
                        reaching[head] = reaching[node] if first_there else np.logaddexp(reaching[head], reaching[node])
        logs[sample] = reaching[dag.sink]
    return logs


class _Sampler:
    def __init__(self, problem: Problem, run: Run, stream: str = "paths") -> None:
        self.dag, self._stream = make_dag(problem), run.key(stream)
        self.log_paths = float(self.dag.log_paths[self.dag.source])
        self.effort = block_size(run, problem.edges, 64)
        # A lone route beside a dense mesh is seldom chosen, and is then worth the whole expected number of paths.
        lone = UNSEEN * math.exp(min(self.log_paths, LOG_MANY_PATHS)) / self.effort
        self.sampling = Sampling(self.effort, of_reliability=True, bounded=False, doubt=lambda count: lone / count)

    def log_counts(self, first: int, count: int) -> np.ndarray:
        """float64 [replications, effort]"""
        return _log_counts(self.dag, self._stream, first * self.effort, count * self.effort).reshape(count, -1)

    def reliabilities(self, log_counts: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(self.log_paths - log_counts, 600)).mean(axis=1)

    def described(self, result: Result, **details: float) -> Result:
        warnings = result.warnings
        if self.log_paths < LOG_SMALLEST:
            power = math.ceil(self.log_paths / math.log(10))
            warnings += (f"the reliability is below 1e{power}, which is too small for a floating-point number",)
        elif self.log_paths > LOG_MANY_PATHS and "epsilon" not in details:
            warnings += ("so many paths work at once that rare samples may dominate; try --method splitting",)
        more = {"effort": self.effort, "log10_expected_paths": self.log_paths / math.log(10), **details}
        converged = result.converged and not warnings
        return replace(result, converged=converged, warnings=warnings, details={**result.details, **more})


def excess(problem: Problem, run: Run) -> float:
    """A pilot's expected number of paths over the reliability; infinite if the method does not apply."""
    if not problem.binary or problem.two_way.any():
        return math.inf
    try:
        sampler = _Sampler(problem, run, "paths pilot")
    except UnsupportedError:
        return math.inf
    return 1 / max(1e-300, float(np.exp(-sampler.log_counts(0, PILOT_REPLICATIONS)).mean()))


def a_priori_samples(dag: Dag, epsilon: float, delta: float) -> float:
    """log10 of a number of samples that is known beforehand to give the (epsilon, delta) guarantee."""
    log_ratio = float(np.log1p(dag.up).sum())  # Karp and Luby's bound on the mean count
    if (dag.up == dag.up[0]).all():  # Zenklusen and Laumanns' sharper ones
        up, edges = float(dag.up[0]), len(dag.up)
        shortest, longest = _path_lengths(dag)
        # A subgraph has no more edges a node than the largest out-degree, or in-degree.
        density = min(np.diff(dag.first).max(), np.bincount(dag.head).max())
        spread = up * edges + math.log(2)
        by_density = math.log(2) * (1 + density / edges * spread * (spread + longest))
        log_ratio = min(log_ratio, (edges - shortest) * math.log(2 / (2 - up)), by_density)
    return math.log10(ZERO_ONE_CONSTANT * math.log(2 / delta) / epsilon**2) + log_ratio / math.log(10)


@compiled
def _path_lengths(dag: Dag) -> tuple[float, float]:
    shortest, longest = np.full(len(dag.first), np.inf), np.full(len(dag.first), -np.inf)
    shortest[dag.source] = longest[dag.source] = 0
    for node in range(dag.source, dag.sink):
        for head in dag.head[dag.first[node] : dag.first[node + 1]]:
            shortest[head] = min(shortest[head], shortest[node] + 1)
            longest[head] = max(longest[head], longest[node] + 1)
    return shortest[dag.sink], longest[dag.sink]


def estimate_to_error(problem: Problem, run: Run) -> Result:
    """Stop by the standard error, like every other method."""
    sampler = _Sampler(problem, run)

    def draw(first: int, count: int) -> np.ndarray:
        return sampler.reliabilities(sampler.log_counts(first, count))

    return sampler.described(sample_until(draw, run, sampler.sampling))


def estimate(problem: Problem, run: Run) -> Result:
    """Stop by the rule of Dagum, Karp, Luby and Ross (2000), once the samples' 1 / count sum to a set figure.

    The estimate is then within a factor 1 ± `--rel-error` of the truth with probability `--confidence`.
    """
    settings = run.settings
    if settings.replications:
        return estimate_to_error(problem, run)
    sampler = _Sampler(problem, run)
    epsilon, delta = settings.rel_error, 1 - settings.confidence
    enough = 1 + (1 + epsilon) * ZERO_ONE_CONSTANT * math.log(2 / delta) / epsilon**2
    batches = Batches(sampler.log_counts, run)
    values, total, samples, target = [np.zeros(0)], 0.0, 0, FEWEST_REPLICATIONS
    while total < enough and not run.expired():
        for log_counts in batches.up_to(target):
            values.append(sampler.reliabilities(log_counts))
            if total < enough:
                sums = np.cumsum([total, *np.exp(-log_counts.ravel())])[1:]
                taken = min(int(np.searchsorted(sums, enough)) + 1, len(sums))
                total, samples = float(sums[taken - 1]), samples + taken
        target = next_target(target, math.ceil(target * min(enough / max(total, 1e-300), 1e6)))
        run.report(total / enough, 1 - math.exp(min(0.0, sampler.log_paths)) * total / max(samples, 1), epsilon)
    # The rule itself allows for rare samples, once it has stopped.
    sampling = sampler.sampling if total < enough else replace(sampler.sampling, doubt=None)
    summary = summarise(np.concatenate(values), sampling, settings.confidence)
    details = {"samples": samples, "log10_a_priori_samples": a_priori_samples(sampler.dag, epsilon, delta)}
    if total < enough or sampler.log_paths < LOG_SMALLEST:
        return sampler.described(conclude(summary, run, cut_short=total < enough), **details)
    reliability = min(1.0, math.exp(sampler.log_paths + math.log(enough / samples)))
    low, high = reliability / (1 + epsilon), min(1.0, reliability / (1 - epsilon))
    # The rule's estimate is high by up to one sample in all.
    error = math.hypot(summary.result.std_error, reliability / enough)
    rel_error = error / min(reliability, 1 - reliability) if reliability < 1 else math.inf
    result = Result(1 - reliability, reliability, error, rel_error, (1 - high, 1 - low), (low, high), 1 - delta)
    if rel_error > epsilon:
        result = replace(result, warnings=("the guarantee is for the reliability, which here is not the smaller side",))
    return sampler.described(result, epsilon=epsilon, delta=delta, **details)
