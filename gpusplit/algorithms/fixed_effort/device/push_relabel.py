"""First-in first-out push-relabel, resumed from an existing flow."""

import numpy as np

from gpusplit.core.jit.compiler import device, signed
from gpusplit.core.problem.problem import Graph


@device
def _label_exactly(graph: Graph, residual: np.ndarray, target: int, height: np.ndarray, queue: np.ndarray) -> None:
    nodes = len(graph.first) - 1
    for node in range(nodes):
        height[node] = nodes
    height[target] = 0
    queue[0] = target
    position, end = 0, 1
    while position < end:
        reached = queue[position]
        position += 1
        for entry in range(graph.first[reached], graph.first[reached + 1]):
            other = graph.neighbour[entry]
            if height[other] == nodes and residual[graph.arc[entry] ^ np.uint32(1)] > 0:
                height[other] = height[reached] + 1
                queue[end] = other
                end += 1


@device
def _drain(
    graph: Graph,
    residual: np.ndarray,
    target: int,
    barred: int,
    excess: np.ndarray,
    height: np.ndarray,
    queue: np.ndarray,
) -> None:
    """Move all excess that can reach `target` there, except the excess of node `barred`."""
    nodes = len(excess)
    relabels = nodes
    while relabels >= nodes:  # relabelling that often means that the heights are stale: label afresh
        _label_exactly(graph, residual, target, height, queue)
        relabels, front, waiting = 0, 0, 0
        for start in range(nodes):
            if excess[start] > 0 and height[start] < nodes and start != target and start != barred:
                queue[waiting] = start
                waiting += 1
        while waiting and relabels < nodes:
            node = queue[front]
            front = front + 1 if front + 1 < nodes else 0
            waiting -= 1
            while excess[node] > 0 and height[node] < nodes:
                lowest = nodes
                for entry in range(graph.first[node], graph.first[node + 1]):
                    arc, other = graph.arc[entry], graph.neighbour[entry]
                    amount = min(excess[node], residual[arc])
                    if amount > 0 and height[node] == height[other] + 1:
                        if excess[other] == 0 and other != target and other != barred:
                            back = front + waiting
                            queue[back if back < nodes else back - nodes] = other
                            waiting += 1
                        residual[arc] -= amount
                        residual[arc ^ np.uint32(1)] += amount
                        excess[node] -= amount
                        excess[other] += amount
                    elif amount > 0:
                        lowest = min(lowest, signed(height[other]) + 1)
                if excess[node] > 0:
                    height[node] = lowest
                    relabels += 1


@device
def push_relabel(
    graph: Graph,
    residual: np.ndarray,
    source: int,
    sink: int,
    missing: int,
    excess: np.ndarray,
    queue: np.ndarray,
    height: np.ndarray,
) -> int:
    """Send up to `missing` more, and return what is still missing. If that is not 0, a true flow is left."""
    for node in range(len(excess)):
        excess[node] = 0
    excess[source] = missing
    for phase in range(2):  # to the sink, then what is stranded back to the source
        if excess[sink] < missing:
            _drain(graph, residual, source if phase else sink, sink, excess, height, queue)
    return missing - signed(excess[sink])
