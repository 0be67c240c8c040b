"""Moving trajectories between a group, where each row is contiguous, and a store, where each trajectory is.

Resampling picks trajectories one by one, so that they are stored apart. They are transposed in square tiles of 16
bytes a side, two tiles at a time, because every vector unit interleaves 16-byte pieces cheaply.
"""

from typing import Any

from llvmlite import ir
from numba import types

from gpusplit.algorithms.fixed_effort.tables import TILE_BYTES
from gpusplit.core.jit.vectors import INT64, LANES, Emitter, address, primitive, shuffle


class _Tiles:
    """Emits the code for rows `row` onwards of the group at `top`, whose lanes are stored at `offsets`."""

    def __init__(self, builder: Any, bits: int, words: Any, top: Any, store: Any, offsets: Any, row: Any) -> None:
        self.builder, self.side, self.element = builder, 8 * TILE_BYTES // bits, ir.IntType(bits)
        self.first_row = builder.gep(words, [builder.add(top, builder.mul(row, INT64(LANES)))])
        self.store, self.offsets = builder.gep(store, [row]), offsets

    def stored(self, lane: int) -> Any:
        offset = self.builder.load(self.builder.gep(self.offsets, [INT64(lane)]))
        return address(self.builder, self.store, offset, ir.VectorType(self.element, self.side))

    def in_group(self, row: int, lane: int) -> Any:
        kind = ir.VectorType(self.element, 2 * self.side)
        return address(self.builder, self.first_row, INT64(row * LANES + lane), kind)

    def transposed(self, lines: list[Any]) -> list[Any]:
        """Each line holds a line of two tiles. Interleaving log2(side) times transposes both."""
        side, half = self.side, self.side // 2
        interleavings = [
            [tile + start + n + other for tile in (0, side) for n in range(half) for other in (0, 2 * side)]
            for start in (0, half)
        ]
        for _ in range(side.bit_length() - 1):
            pairs = zip(lines[:half], lines[half:], strict=True)
            lines = [shuffle(self.builder, *pair, picks) for pair in pairs for picks in interleavings]
        return lines

    def gather(self) -> None:
        builder, side = self.builder, self.side
        for first in range(0, LANES, 2 * side):
            pieces = [builder.load(self.stored(first + n), align=1) for n in range(2 * side)]
            lines = [shuffle(builder, pieces[n], pieces[side + n], range(2 * side)) for n in range(side)]
            for row, line in enumerate(self.transposed(lines)):
                builder.store(line, self.in_group(row, first), align=1)

    def scatter(self) -> None:
        builder, side = self.builder, self.side
        for first in range(0, LANES, 2 * side):
            lines = self.transposed([builder.load(self.in_group(row, first), align=1) for row in range(side)])
            for n, line in enumerate(lines):
                for tile in (0, side):
                    piece = shuffle(builder, line, line, range(tile, tile + side))
                    builder.store(piece, self.stored(first + tile + n), align=1)


@primitive
def gather_tile(words: Any, top: Any, store: Any, offsets: Any, row: Any) -> tuple[Any, Emitter]:
    return types.void, lambda builder, *values: _Tiles(builder, words.dtype.bitwidth, *values).gather()


@primitive
def scatter_tile(words: Any, top: Any, store: Any, offsets: Any, row: Any) -> tuple[Any, Emitter]:
    return types.void, lambda builder, *values: _Tiles(builder, words.dtype.bitwidth, *values).scatter()
