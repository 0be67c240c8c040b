"""One estimate on the stand-in CUDA device, with whichever gpusplit is on the path: JSON keywords in, counts out.

With `"eager": true`, `auto` uses the device however little work there is, and however slow the stand-in is.
"""

import json
import math
import sys
from importlib import import_module

if __name__ == "__main__":
    stand_in = import_module("run")  # first, since it starts the process again with its own driver
    import gpusplit

    keywords = json.loads(sys.argv[1])
    if keywords.pop("eager", False):
        limits = {"START_SECONDS": 0, "WARM_SECONDS": 0, "GRACE_SECONDS": math.inf}
        vars(import_module("gpusplit.backends.placement")).update(limits)
    result = gpusplit.estimate(**keywords, threads=1, seed=1, time_limit=math.inf)
    print(json.dumps(stand_in.totals() | {"steps": result.details["trajectory_steps"], "ci": result.ci}))
