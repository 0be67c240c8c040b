"""JSON as plain values, within the limits."""

import json
from typing import Any

from gpusplit.io.reading import check_count, error_at
from gpusplit.model.errors import InputError

# The whole document is parsed at once, at up to a hundred bytes a value.
MAX_VALUES = 8_000_000


def parse_json(text: str, origin: str) -> Any:
    check_count(text.count(",") + text.count("[") + text.count("{"), "values", origin, MAX_VALUES)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise error_at(origin, error.lineno, f"not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{origin}: JSON nested too deeply, or with a number of too many digits") from None
