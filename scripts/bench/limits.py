"""How far past its time limit each method runs, on questions that make single steps long."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import gpusplit
from bench.common import header, row
from bench.releases import large_cases
from gpusplit import Law, Link, Network
from gpusplit.core.jit.compiler import working_clock
from gpusplit.io.examples import grid_network
from gpusplit.model.errors import UnsupportedError
from gpusplit.model.settings import METHODS

LIMIT = 1.5
FILES = ("grid224", "torus71-all-terminal", "case10000-adequacy", "chicago-transfer", "philadelphia-connected")


def _questions() -> dict[str, dict[str, Any]]:
    questions = {name: dict(case["keywords"]) for name, case in large_cases().items() if name in FILES}
    for keywords in questions.values():
        keywords["network"] = gpusplit.read_network(keywords["network"], directed=keywords.pop("directed", None))
    grid = questions["grid224"]["network"]
    laws = [gpusplit.law_from_scipy(stats.norm(100 + n, 10)) for n in range(20)]
    parallel = Network(("s", "t"), tuple(Link("s", "t", law) for law in laws))
    return questions | {
        "grid224, connected": {"network": grid, "source": "r56c56", "sink": "r167c167"},
        "grid224, 40 pairs": {"network": grid, "pairs": [(f"r9c{n + 9}", f"r200c{210 - n}", 200) for n in range(40)]},
        "grid40, connected": {"network": grid_network(40, Law.up_down(1, 0.3)), "source": "r9c9", "sink": "r30c30"},
        "grid14, all-terminal": {"network": grid_network(14, Law.up_down(1, 0.5)), "all_terminal": True},
        "oriented grid300": {
            "network": grid_network(300, Law.up_down(1, 0.6), True),
            "source": "r0c0",
            "sink": "r299c299",
        },
        "20 normal laws": {"network": parallel, "source": "s", "sink": "t", "demand": 1950},
    }


def _adequacy(network: Network, **keywords: Any) -> None:
    if not network.demands:
        raise UnsupportedError("adequacy", "needs loads")
    year = np.linspace(0.4, 1, 8760) * sum(load.demand for load in network.demands)
    gpusplit.adequacy(network, demand_profile=year, **keywords)


def limits() -> None:
    print(f"With --time-limit {LIMIT} and an error that is out of reach; posing the question counts.")
    header("Method", "Questions that it takes", "Most seconds past the limit", "On")
    questions = _questions()
    settings: dict[str, Any] = {"time_limit": LIMIT, "rel_error": 1e-7, "seed": 1, "backend": "cpu"}
    commands: dict[str, Callable[..., Any]] = {method: partial(gpusplit.estimate, method=method) for method in METHODS}
    commands |= {
        "explain": gpusplit.explain,
        "report": gpusplit.report,
        "adequacy": _adequacy,
    }
    for method, command in commands.items():
        late = {}
        for name, keywords in questions.items():
            began = working_clock()
            try:
                command(**keywords, **settings)
            except UnsupportedError:
                continue
            late[name] = working_clock() - began - LIMIT
        worst = max(late, key=late.__getitem__)
        row(f"`{method}`", len(late), max(0.0, late[worst]), worst)
