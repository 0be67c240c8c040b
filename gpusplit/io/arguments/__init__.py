"""From a caller's arguments to a checked question and settings."""

from gpusplit.io.arguments.filling import with_complete_laws
from gpusplit.io.arguments.questions import (
    asks_something,
    before_asking,
    concluded,
    node_laws,
    pose,
    pose_partly,
    read_side_tables,
)
from gpusplit.io.arguments.request import Request, split_options
from gpusplit.io.options import canonical_options

__all__ = [
    "Request", "asks_something", "before_asking", "canonical_options", "concluded", "node_laws", "pose",
    "pose_partly", "read_side_tables", "split_options", "with_complete_laws",
]  # fmt: skip
