"""A vector type for numba, so that one line of compiled code acts on many trajectories.

It emits only LLVM's generic vector instructions, which become AVX2, AVX-512 or NEON according to the machine. Vectors
take the usual operators, with a vector on the left and a vector or a number on the right. Comparisons are signed,
and give masks. Nothing here checks an index.
"""

import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 32
"""The length of the vectors that `load_lanes` gives. It is that of a GPU's warp, whatever the machine's registers."""
INT32, INT64 = ir.IntType(32), ir.IntType(64)
Emitter = Callable[..., Any]


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count, self.llvm = element, count, ir.VectorType(element, count)
        super().__init__(f"Vector({count} x {element})")


@register_model(Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


def vector_of(array: Any, count: int) -> Vector:
    return Vector(ir.DoubleType() if array.dtype == types.float64 else ir.IntType(array.dtype.bitwidth), count)


def primitive(define: Callable[..., tuple[Any, Emitter]]) -> Callable[..., Any]:
    """Make a function that only compiled code can call.

    `define` takes the arguments' types, and returns the result's type and emit(builder, *values). An array reaches
    `emit` as its address, and a whole number as 64 bits.
    """
    type_callable(define)(lambda context: functools.wraps(define)(lambda *kinds: define(*kinds)[0]))

    @lower_builtin(define, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        plain = []
        for kind, value in zip(signature.args, values, strict=True):
            if isinstance(kind, types.Array):
                plain.append(context.make_array(kind)(context, builder, value).data)
            else:
                whole = isinstance(kind, types.Integer)
                plain.append(context.cast(builder, value, kind, types.int64) if whole else value)
        result = define(*signature.args)[1](builder, *plain)
        return context.get_dummy_value() if signature.return_type == types.void else result

    return define


def shuffle(builder: Any, first: Any, second: Any, picks: Iterable[int]) -> Any:
    picks = list(picks)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(INT32, len(picks)), picks))


def address(builder: Any, start: Any, index: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(start, [index]), kind.as_pointer())


def _broadcast(builder: Any, value: Any, vector: Vector) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    if value.type != vector.element:
        value = builder.trunc(value, vector.element)
    single = builder.insert_element(vector.llvm(None), value, INT32(0))
    return shuffle(builder, single, single, [0] * vector.count)


def _define_operator(operation: Callable[..., Any], emit: Emitter, compares: bool = False) -> None:
    def result(left: Any, right: Any) -> Vector | None:
        if not isinstance(left, Vector):
            return None
        return Vector(ir.IntType(1), left.count) if compares else left

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, kind = signature.args
        right = context.cast(builder, values[1], kind, types.int64) if isinstance(kind, types.Integer) else values[1]
        return emit(builder, values[0], _broadcast(builder, right, vector))

    type_callable(operation)(lambda context: result)
    for right in (Vector, types.Number):
        lower_builtin(operation, Vector, right)(lower)


def _arithmetic(name: str) -> Emitter:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        return getattr(builder, "f" + name if left.type.element == ir.DoubleType() else name)(left, right)

    return emit


def _comparison(sign: str) -> Emitter:
    return lambda builder, left, right: builder.icmp_signed(sign, left, right)


for _name in ("add", "sub", "mul", "and_", "or_", "xor"):
    _define_operator(getattr(operator, _name), _arithmetic(_name))
    _define_operator(getattr(operator, "i" + _name.rstrip("_")), _arithmetic(_name))
_define_operator(operator.rshift, _arithmetic("lshr"))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define_operator(getattr(operator, _name), _comparison(_sign), compares=True)
type_callable(operator.invert)(lambda context: lambda vector: vector if isinstance(vector, Vector) else None)
lower_builtin(operator.invert, Vector)(
    lambda context, builder, signature, values: builder.xor(values[0], _broadcast(builder, INT64(-1), *signature.args))
)


@primitive
def load_lanes(array: Any, start: Any) -> tuple[Any, Emitter]:
    """array[start : start + LANES]"""
    vector = vector_of(array, LANES)
    return vector, lambda builder, array, start: builder.load(address(builder, array, start, vector.llvm), align=1)


@primitive
def store_lanes(array: Any, start: Any, vector: Any) -> tuple[Any, Emitter]:
    def emit(builder: Any, array: Any, start: Any, value: Any) -> None:
        builder.store(value, address(builder, array, start, vector.llvm), align=1)

    return types.void, emit


@primitive
def item(array: Any, index: Any) -> tuple[Any, Emitter]:
    """An entry of the flattened array, without numba's test for a negative index. Whole numbers come as int64."""
    if array.dtype == types.float64:
        return types.float64, lambda builder, start, index: builder.load(builder.gep(start, [index]))

    def emit(builder: Any, start: Any, index: Any) -> Any:
        return (builder.sext if array.dtype.signed else builder.zext)(builder.load(builder.gep(start, [index])), INT64)

    return types.int64, emit


@primitive
def set_item(array: Any, index: Any, value: Any) -> tuple[Any, Emitter]:
    def emit(builder: Any, start: Any, index: Any, value: Any) -> None:
        narrowed = value if array.dtype == types.float64 else builder.trunc(value, ir.IntType(array.dtype.bitwidth))
        builder.store(narrowed, builder.gep(start, [index]))

    return types.void, emit


@primitive
def filled(like: Any, value: Any) -> tuple[Any, Emitter]:
    """A vector of the same type as `like`, with `value` in every lane."""
    return like, lambda builder, _, value: _broadcast(builder, value, like)


@primitive
def converted(vector: Any, like: Any) -> tuple[Any, Emitter]:
    """The same numbers in the type of `like`, which is no narrower. Fractions are dropped."""
    convert = "fptosi" if vector.element == ir.DoubleType() else "sext"
    return like, lambda builder, value, _: getattr(builder, convert)(value, like.llvm)


@primitive
def as_floats(vector: Any) -> tuple[Any, Emitter]:
    """Of whole numbers that are not negative."""
    floats, wide = Vector(ir.DoubleType(), vector.count), Vector(INT64, vector.count)

    def emit(builder: Any, value: Any) -> Any:
        if vector.element.width >= 32:
            return builder.sitofp(value, floats.llvm)
        # LLVM converts narrow numbers lane by lane on ARM. So they become the last bits of 2 ** 52 instead.
        base = _broadcast(builder, ir.DoubleType()(2.0**52), floats)
        placed = builder.or_(builder.zext(value, wide.llvm), builder.bitcast(base, wide.llvm))
        return builder.fsub(builder.bitcast(placed, floats.llvm), base)

    return floats, emit


@primitive
def where(mask: Any, chosen: Any, other: Any) -> tuple[Any, Emitter]:
    """One of the two choices may be a number."""
    vector = chosen if isinstance(chosen, Vector) else other
    return vector, lambda builder, mask, *both: builder.select(mask, *(_broadcast(builder, x, vector) for x in both))


def _extreme(vector: Vector, sign: str) -> tuple[Any, Emitter]:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        right = _broadcast(builder, right, vector)
        return builder.select(builder.icmp_signed(sign, left, right), left, right)

    return vector, emit


@primitive
def minimum(vector: Any, other: Any) -> tuple[Any, Emitter]:
    return _extreme(vector, "<")


@primitive
def maximum(vector: Any, other: Any) -> tuple[Any, Emitter]:
    return _extreme(vector, ">")


@primitive
def sign_bit(like: Any) -> tuple[Any, Emitter]:
    """The whole number that has only the top bit of a lane of `like`."""
    return types.int64, lambda builder, _: INT64(-(1 << like.element.width - 1))


@primitive
def any_bit(vector: Any) -> tuple[Any, Emitter]:
    whole = ir.IntType(vector.element.width * vector.count)
    return types.boolean, lambda builder, value: builder.icmp_unsigned("!=", builder.bitcast(value, whole), whole(0))


@primitive
def ballot(mask: Any) -> tuple[Any, Emitter]:
    """A mask as a whole number, with a bit for each lane. Pass this between blocks of code, never the mask."""

    def emit(builder: Any, mask: Any) -> Any:
        bits = builder.zext(builder.bitcast(mask, ir.IntType(LANES)), INT64)
        # Empty assembly keeps LLVM from turning it back into a mask, which it would store lane by lane on ARM.
        return builder.asm(ir.FunctionType(INT64, [INT64]), "", "=r,0", [bits], side_effect=False)

    return types.int64, emit


@primitive
def as_mask(bits: Any, like: Any) -> tuple[Any, Emitter]:
    """The inverse of `ballot`, for use on vectors such as `like`.

    Each lane tests its own bit, because LLVM turns a plain cast into lane-by-lane code on ARM.
    """
    width = min(like.element.width, LANES)
    narrow, copies = Vector(ir.IntType(width), LANES), Vector(INT32, width)

    def emit(builder: Any, bits: Any, _: Any) -> Any:
        repeated = builder.bitcast(_broadcast(builder, bits, copies), narrow.llvm)
        # Each lane takes the piece that has its bit from a copy in its own half, since AVX2 shuffles within halves.
        picks = (lane // width + lane // 16 * 16 for lane in range(LANES))
        pieces = repeated if width == LANES else shuffle(builder, repeated, repeated, picks)
        own = ir.Constant(narrow.llvm, [1 << lane % width for lane in range(LANES)])
        return builder.icmp_unsigned("==", builder.and_(pieces, own), own)

    return Vector(ir.IntType(1), LANES), emit


@primitive
def lowest_bit(bits: Any) -> tuple[Any, Emitter]:
    """The position of the lowest bit that is set."""
    return types.int64, lambda builder, bits: builder.cttz(bits, ir.IntType(1)(1))
