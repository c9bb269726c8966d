"""Operations on an int64 that threads share. Each orders the reads and writes around it."""

from __future__ import annotations

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils

from spikelane.model.jit import in_llvm
from spikelane.model.vectors import element

_WORD = ir.IntType(64)


def _changing(operation: str) -> Any:
    def change(typing: Any, words: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            word = element(context, builder, words, arguments[0], arguments[1], _WORD)
            return builder.atomic_rmw(operation, word, arguments[2], "seq_cst")

        return types.int64(words, types.int64, types.int64), generate

    return in_llvm(change)


add, exchange = _changing("add"), _changing("xchg")
"""Each takes an array, an index and a value, and returns what was there before."""


@in_llvm
def peek(typing: Any, words: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = element(context, builder, words, arguments[0], arguments[1], _WORD)
        return builder.load_atomic(word, "seq_cst", align=8)

    return types.int64(words, types.int64), generate


@in_llvm
def pause(typing: Any) -> Any:
    """Tell an x86 that this thread only waits, so that it favours the core's other thread."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        if binding.get_process_triple().startswith("x86_64"):
            kind, name = ir.FunctionType(ir.VoidType(), []), "llvm.x86.sse2.pause"
            builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [])

    return types.void(), generate
