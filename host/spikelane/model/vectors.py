"""Operations that numba has no words for, in LLVM's. LLVM fits them to the processor."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from spikelane.model.jit import in_llvm

CACHE_LINE = 64
BLOCK = CACHE_LINE // 2
"""The weights that are added as one vector."""
FLAG_WORD = 64
"""The flags that are looked at together."""

_INT32 = ir.IntType(32)
_WEIGHTS = ir.VectorType(ir.IntType(16), BLOCK)
_SUMS = ir.VectorType(_INT32, BLOCK)
_FLAGS = ir.VectorType(ir.IntType(8), FLAG_WORD)


def element(context: Any, builder: Any, kind: Any, array: Any, index: Any, as_type: Any) -> Any:
    """A pointer to `array[index]`, taken to point at an `as_type`."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), as_type.as_pointer())


@in_llvm
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to load `array[index]` into the cache. An index out of range does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = element(context, builder, array, arguments[0], arguments[1], ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, keep_close, as_data = _INT32(0), _INT32(3), _INT32(1)
        builder.call(function, [address, for_reading, keep_close, as_data])

    return types.void(array, types.int64), generate


@in_llvm
def add_blocks(typing: Any, sums: Any, weights: Any, slots: Any, blocks: Any) -> Any:
    """For each of `slots`, add so many blocks of `weights[slot:]` to `sums`, in registers."""
    starts = [ir.IntType(64)(BLOCK * block) for block in range(blocks.literal_value)]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        targets = [element(context, builder, sums, arguments[0], at, _SUMS) for at in starts]
        totals = [cgutils.alloca_once_value(builder, builder.load(at, align=4)) for at in targets]
        queue = context.make_array(slots)(context, builder, arguments[2])
        with cgutils.for_range(builder, queue.nitems) as loop:
            slot = builder.load(builder.gep(queue.data, [loop.index]))
            for start, total in zip(starts, totals, strict=True):
                index = builder.add(slot, start)
                block = element(context, builder, weights, arguments[1], index, _WEIGHTS)
                widened = builder.sext(builder.load(block, align=2), _SUMS)
                builder.store(builder.add(builder.load(total), widened), total)
        for target, total in zip(targets, totals, strict=True):
            builder.store(builder.load(total), target, align=4)

    return types.void(sums, weights, slots, blocks), generate


@in_llvm
def flag_word(typing: Any, flags: Any, first: Any) -> Any:
    """The bytes `flags[first:first + FLAG_WORD]` as the bits of an integer, the first lowest."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = builder.load(
            element(context, builder, flags, arguments[0], arguments[1], _FLAGS), align=1
        )
        bits = builder.icmp_unsigned("!=", vector, _FLAGS(None))
        return builder.bitcast(bits, ir.IntType(FLAG_WORD))

    return types.int64(flags, types.int64), generate


@in_llvm
def lowest_bit(typing: Any, word: Any) -> Any:
    """The place of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.int64(types.int64), generate
