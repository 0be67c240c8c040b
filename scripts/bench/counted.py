"""One estimate on the stand-in CUDA device: JSON keywords in, and counts out."""

import json
import math
import sys
from importlib import import_module

if __name__ == "__main__":
    stand_in = import_module("tests.backends.standin.device")  # first, since it starts the process again
    import gpusplit

    keywords = json.loads(sys.argv[1]) | {"threads": 1, "seed": 1, "time_limit": math.inf}
    gpusplit.estimate(**keywords)  # with the self-check
    stand_in.reset_counts()
    result = gpusplit.estimate(**keywords)
    print(json.dumps(stand_in.totals() | {"steps": result.details["trajectory_steps"]}))
