"""Time estimates with whichever gpusplit is on the path: a JSON list of keywords in, and a line for each out.

The time is that of posing the question and answering it, without imports, reading the network and compilation.
"""

import json
import sys
import time
from typing import Any

import gpusplit

try:
    from gpusplit.core.montecarlo.run import Run
    from gpusplit.io.arguments import pose, split_options
    from gpusplit.studies.estimate import ESTIMATE

    def solve(question: Any, settings: Any) -> Any:
        return ESTIMATE.run(question, Run(settings))

except ImportError:  # the layout of 0.1.0 and 0.2.0
    from gpusplit.api import solve  # type: ignore[no-redef]
    from gpusplit.posing import pose, split_options  # type: ignore[no-redef]

if __name__ == "__main__":
    for keywords in json.load(sys.stdin):
        network = gpusplit.read_network(keywords.pop("network"), directed=keywords.pop("directed", None))
        request, settings = split_options({"threads": 1, "backend": "cpu", "seed": 1, **keywords})
        began = time.perf_counter()
        question = pose(network, request)
        posing = time.perf_counter() - began
        result = solve(question, settings).to_dict()
        print(json.dumps(result | {"seconds": result["seconds"] + posing}))
