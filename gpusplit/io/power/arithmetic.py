"""MATLAB's arithmetic on constants and columns. An expression is parsed and its tree is walked; nothing is run."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

Value = Decimal | list[list[Decimal]]
"""A number, or rows of them. Decimals keep 44.1 / 1000 at exactly 0.0441."""


class NotPlain(Exception):
    """More than constant arithmetic, or it uses something that is not defined."""


LONGEST = 500
_CONSTANTS = {"pi": Decimal(repr(math.pi)), "Inf": Decimal("inf"), "inf": Decimal("inf")}
_CONSTANTS |= {"true": Decimal(1), "false": Decimal(0)}
_FUNCTIONS = {name: getattr(math, name) for name in ("sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "exp", "log")}
_FUNCTIONS["abs"] = abs
# Python's @ and // stand in for MATLAB's .* and ./, and have the same precedence.
_SPELLINGS = {".*": "@", "./": "//", ".^": "**", "^": "**"}
_OPERATORS: dict[type, Callable[[Decimal, Decimal], Decimal]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.MatMult: operator.mul,
    ast.Div: operator.truediv, ast.FloorDiv: operator.truediv, ast.Pow: operator.pow,
}  # fmt: skip


def _each(function: Callable[..., Decimal], *values: Value) -> Value:
    blocks = [value for value in values if isinstance(value, list)]
    if not blocks:
        return function(*values)
    height, width = len(blocks[0]), len(blocks[0][0])
    spread = [value if isinstance(value, list) else [[value] * width] * height for value in values]
    return [[function(*cells) for cells in zip(*rows, strict=True)] for rows in zip(*spread, strict=True)]


def _walk(node: Any, names: Mapping[str, Value]) -> Value:
    match node:
        case ast.Constant(value=int() | float() as number):
            return Decimal(repr(number))
        case ast.Name() | ast.Attribute():
            name = ast.unparse(node)
            return names[name] if name in names else _CONSTANTS[name]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _each(operator.neg if isinstance(sign, ast.USub) else operator.pos, _walk(operand, names))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name not in names:
            return _each(lambda value: Decimal(repr(_FUNCTIONS[name](float(value)))), _walk(argument, names))
        case ast.BinOp(op=sign):
            left, right = _walk(node.left, names), _walk(node.right, names)
            of_matrices = isinstance(sign, ast.Div | ast.Pow) or (isinstance(sign, ast.Mult) and isinstance(left, list))
            # MATLAB takes a^b^c from the left, and Python from the right.
            is_chain = isinstance(sign, ast.Pow) and "**" in ast.unparse(node.right)
            if not is_chain and not (of_matrices and isinstance(right, list)):
                return _each(_OPERATORS[type(sign)], left, right)
    raise NotPlain


def evaluate(expression: str, names: Mapping[str, Value]) -> Value:
    if len(expression) > LONGEST or not re.fullmatch(r"(?a)(?!.*(?:\*\*|//))[\w\s.+\-*/^()]+", expression):
        raise NotPlain
    try:
        with warnings.catch_warnings(action="error"):
            tree = ast.parse(re.sub(r"\.?\^|\.[*/]", lambda sign: _SPELLINGS[sign[0]], expression.strip()), mode="eval")
        return _walk(tree.body, names)
    except (ArithmeticError, LookupError, MemoryError, RecursionError, SyntaxError, ValueError):
        raise NotPlain from None


def constant(expression: str, names: Mapping[str, Value]) -> Decimal:
    value = evaluate(expression, names)
    if isinstance(value, list):
        raise NotPlain
    return value
