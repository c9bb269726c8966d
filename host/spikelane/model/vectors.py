"""Operations that numba has no words for, in LLVM's. LLVM fits them to the processor."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from spikelane.model.jit import in_llvm, inlined

CACHE_LINE = 64
BLOCK = CACHE_LINE // 2
"""The weights that are added as one vector."""
FLAG_WORD = 64
"""The flags that are looked at together."""

_INT32 = ir.IntType(32)
_PAIRS = ir.VectorType(_INT32, BLOCK // 2)
_SUMS = ir.VectorType(_INT32, BLOCK)
_SIGN, _HALF = _PAIRS(0x8000), _PAIRS(16)
_INTERLEAVED = _SUMS([n // 2 + n % 2 * BLOCK // 2 for n in range(BLOCK)])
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
    """For each of `slots`, add so many blocks of `weights[slot:]` to `sums`, in registers.

    Widening a vector is slow, so weights are read in pairs as 32-bit words, with the lower one made
    unsigned. The sum of the words, less that of their upper halves, leaves that of the lower ones.
    """
    starts = [ir.IntType(64)(BLOCK * block) for block in range(blocks.literal_value)]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        queue = context.make_array(slots)(context, builder, arguments[2])
        zeros = partial(cgutils.alloca_once_value, builder, _PAIRS(None))
        totals = [(zeros(), zeros()) for _ in starts]
        with cgutils.for_range(builder, queue.nitems) as loop:
            slot = builder.load(builder.gep(queue.data, [loop.index]))
            for start, (words, uppers) in zip(starts, totals, strict=True):
                index = builder.add(slot, start)
                block = element(context, builder, weights, arguments[1], index, _PAIRS)
                pairs = builder.load(block, align=2)
                _increase(builder, words, builder.xor(pairs, _SIGN))
                _increase(builder, uppers, builder.ashr(pairs, _HALF))
        count = builder.insert_element(_PAIRS(None), builder.trunc(queue.nitems, _INT32), _INT32(0))
        signs = builder.mul(builder.shuffle_vector(count, count, _PAIRS(None)), _SIGN)
        for start, (words, uppers) in zip(starts, totals, strict=True):
            upper = builder.load(uppers)
            lower = builder.sub(builder.load(words), builder.add(builder.shl(upper, _HALF), signs))
            target = element(context, builder, sums, arguments[0], start, _SUMS)
            _increase(builder, target, builder.shuffle_vector(lower, upper, _INTERLEAVED))

    return types.void(sums, weights, slots, blocks), generate


def _increase(builder: Any, total: Any, vector: Any) -> None:
    builder.store(builder.add(builder.load(total, align=4), vector), total, align=4)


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
    """The place of the lowest bit that is set, or 64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.int64(types.int64), generate


@in_llvm
def count_bits(typing: Any, word: Any) -> Any:
    """How many bits are set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


@inlined
def list_flags(flags: np.ndarray, first: int, end: int, offset: int, found: np.ndarray) -> int:
    """List `offset` plus the place of each flag that is set in `flags[first:end]`. Count them."""
    count = 0
    for start in range(first, end, FLAG_WORD):
        word = flag_word(flags, start)
        if end - start < FLAG_WORD:
            word &= (1 << end - start) - 1
        while word:
            found[np.uint64(count)] = offset + start + lowest_bit(word)
            word &= word - 1
            count += 1
    return count
