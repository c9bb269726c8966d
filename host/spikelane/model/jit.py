"""How the model's kernels are compiled and cached."""

from __future__ import annotations

import contextlib
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import intrinsic

from spikelane_regmap import neuron, noise, status

# No kernel allocates, so none needs numba's runtime, which would count references to every array
# of a tuple, atomically, at every call.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INTERNAL: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
_INLINED: dict[str, Any] = {**_INTERNAL, "forceinline": True}

Decorator = Callable[[Callable[..., Any]], Any]

kernel: Decorator = numba.njit(**_INTERNAL)
"""Decorates a function that only other kernels call."""

inlined: Decorator = numba.njit(**_INLINED)
"""Likewise, for one that is called from an inner loop."""

spliced: Decorator = numba.njit(**_INTERNAL, inline="always")
"""Likewise, for one that calls a large kernel. Compiled apart, it would optimise that once more."""

in_llvm: Decorator = intrinsic(prefer_literal=True)
"""Decorates a function that writes an operation in LLVM's own language."""


def _sources_checksum() -> int:
    paths = sorted(Path(__file__).parent.glob("*.py"))
    paths += [Path(str(module.__file__)) for module in (neuron, noise, status)]
    return zlib.crc32(b"".join(path.read_bytes() for path in paths))


class Entry:
    """A kernel that Python calls. It runs without the GIL, and is cached on disk.

    It is compiled once, for the types of its first call, and later calls are not checked against
    them: that is most of a short call's cost. Pass contiguous arrays, always of the same dtypes.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        # numba's cache notices a change only to the function's own file, not to those it calls.
        function.__qualname__ += f"_{_sources_checksum():08x}"
        self._dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
        with contextlib.suppress(RuntimeError):  # There may be nowhere to write a cache.
            self._dispatcher.enable_caching()
        self.call: Callable[..., Any] = self._compile_and_call

    def _compile_and_call(self, *arguments: Any) -> Any:
        self.call = self._dispatcher.compile(tuple(map(_type_of, arguments)))
        return self.call(*arguments)


def _type_of(value: Any) -> Any:
    """numba's type for `value`, but the same whether or not its arrays are read-only."""
    if isinstance(value, tuple):
        return numba.types.BaseTuple.from_types([_type_of(item) for item in value], type(value))
    found = numba.typeof(value)
    return found.copy(readonly=False) if isinstance(found, numba.types.Array) else found
