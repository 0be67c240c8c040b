"""The host's work between two levels."""

import numpy as np

from gpusplit.core.jit.compiler import compiled_in_place
from gpusplit.core.jit.random import subkey, uniform


@compiled_in_place
def resample(
    weights: np.ndarray,
    efforts: np.ndarray,
    following: np.ndarray,
    step: int,
    roots: np.ndarray,
    keys: np.ndarray,
    mass: np.ndarray,
    record: np.ndarray,
    parents: np.ndarray,
) -> bool:
    """Close `step` for each replication, and open the next by systematic resampling. Returns whether any goes on.

    `weights` and `parents` have a row for each replication, which uses `efforts` and `following` of it. `mass` is the
    probability that a replication's live trajectories stand for; `record` [fields, replications] takes this
    step's entries of the `Trace`.
    """
    any_child = False
    for replication in range(len(roots)):
        row, chosen = weights[replication], parents[replication]
        effort, wanted = max(1, efforts[replication]), following[replication]
        alive, ended, going, failing = 0.0, 0.0, 0, 0
        for slot in range(effort):
            alive += max(row[slot], 0.0)
            ended -= min(row[slot], 0.0)
            going += row[slot] > 0
            failing += row[slot] != 0
        record[1, replication] = mass[replication] * (ended / effort)
        mass[replication] *= alive / effort
        record[0, replication] = mass[replication]
        record[2, replication] = failing / effort
        record[3, replication] = alive / max(going, 1)
        record[4, replication] = efforts[replication]
        keys[replication] = subkey(roots[replication], 2 * step + 2)
        chosen[:] = -1
        if alive == 0 or wanted == 0:
            continue
        # Each live slot writes its number at its first child; one with no child is overwritten by the next.
        offset, stride = uniform(roots[replication], 2 * step + 1), wanted / alive
        base, passed, child = replication * len(row), 0.0, 0
        for slot in range(effort):
            if child >= wanted:
                break
            chosen[np.uint64(child)] = max(chosen[np.uint64(child)], (base + slot + 1) * (row[slot] > 0) - 1)
            passed += max(row[slot], 0.0)
            child = int(passed * stride + offset)
        latest = -1
        for child in range(wanted):
            latest = max(latest, chosen[child])
            chosen[child] = latest
        any_child = True
    return any_child
