"""`gpusplit estimate`, or with no arguments splitting on a built-in example. It takes the GPU if there is one."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))  # so that it runs from a checkout as it is

from gpusplit.cli.main import main

EXAMPLE = ["lattice4", "--failure-probability", "1e-12", "--method", "splitting"]

if __name__ == "__main__":
    words = sys.argv[1:]
    if not words or words[0].startswith("-") and not {"--source", "--terminal", "--all-terminal", "--pair"} & {*words}:
        print("gpusplit estimate", *EXAMPLE, *words, file=sys.stderr)
        words = [*EXAMPLE, *words]
    sys.argv[1:] = ["estimate", *words]
    sys.exit(main())
