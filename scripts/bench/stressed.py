"""A real grid near its own load, where failure takes dozens of common outages at once."""

from itertools import product
from typing import Any

import gpusplit
from bench.common import DATA, header, row

SCALES, LINK_FAILURES = (1.05, 1.1, 1.15, 1.2, 1.25), (1e-6, 1e-4)
CRUDE_SAMPLES, LEAST_FOR_CRUDE = 40_000, 5e-3


def stressed() -> None:
    path = DATA / "matpower" / "pglib_opf_case2000_goc.m"
    if not path.is_file():
        print("The public files are absent.")
        return
    network = gpusplit.read_network(path)
    header("Demand scale", "Link failure probability", "Unreliability", "Seconds", "Converged", "`crude`")
    for scale, links in product(SCALES, LINK_FAILURES):
        question: dict[str, Any] = {"demand_scale": scale, "failure_probability": links, "threads": 1, "seed": 1}
        question |= {"supply_failure_probability": 0.05, "backend": "cpu"}
        result, check = gpusplit.estimate(network, **question, rel_error=0.03), ""
        if result.unreliability > LEAST_FOR_CRUDE:
            work: dict[str, Any] = {"effort": 256, "replications": CRUDE_SAMPLES // 256, "flow": "push-relabel"}
            crude = gpusplit.estimate(network, **question | work, method="crude")
            check = f"{crude.unreliability:.3g} ± {crude.std_error:.2g}"
        figure = f"{result.unreliability:.3g} ± {result.std_error:.2g}"
        row(scale, links, figure, result.seconds, "yes" if result.converged else "no", check)
