"""Call a kernel: describe its arguments, find machine code for them, and jump to it."""

import ctypes
import functools
import logging
import struct
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Function = TypeVar("Function", bound=Callable[..., Any])

HELPERS: list[Callable[..., Any]] = []

# Numba's calling convention. Ctypes releases the GIL, so plain threads run kernels in parallel.
_Entry = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)
_loading = threading.Lock()


def helper(function: Function) -> Function:
    """Let kernels call this function. It is inlined there, and stays plain Python elsewhere."""
    HELPERS.append(function)
    return function


def kernel(function: Callable[Arguments, int | None]) -> Callable[Arguments, int]:
    """Compile on first use. Arguments are C-ordered arrays, numbers, None, or tuples of those."""
    entries: dict[tuple[Any, ...], Any] = {}

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **_: Arguments.kwargs) -> int:
        words: list[int] = []
        layout = _flatten(arguments, words)
        if layout not in entries:
            with _loading:
                if layout not in entries:
                    entries[layout] = _Entry(_address(function, layout))
        returned, exception = ctypes.c_int64(), ctypes.c_void_p()
        frame = struct.pack(f"{len(words)}q", *words)
        if entries[layout](ctypes.byref(returned), ctypes.byref(exception), frame):
            raise RuntimeError(f"the kernel {function.__name__} raised an exception")
        return returned.value

    return call


def _flatten(value: Any, words: list[int]) -> tuple[Any, ...]:
    """Append the value to `words` as 64-bit words, and return a description of its type."""
    if isinstance(value, np.ndarray):
        if not (value.flags.c_contiguous and value.flags.aligned and value.dtype.isnative):
            raise TypeError("kernels take aligned, C-ordered arrays in native byte order")
        words += (value.ctypes.data, *value.shape)
        return ("array", value.dtype, value.ndim)
    if isinstance(value, tuple):
        return ("tuple", type(value), *[_flatten(part, words) for part in value])
    if value is None:
        return ("none",)
    if isinstance(value, float | np.floating):
        words += struct.unpack("q", struct.pack("d", value))
        return ("float",)
    words.append(int(value))
    return ("int",)


def _address(function: Callable[..., Any], layout: tuple[Any, ...]) -> int:
    from astrolink_cli.kernels import cache, machine

    name = cache.entry_name(function, layout)
    code = cache.read(name)
    if code is None:
        _announce_compiling()
        from astrolink_cli.kernels.compiler import compile_kernel

        code, self_contained = compile_kernel(function, layout, HELPERS)
        if self_contained:
            cache.write(name, code)
    return machine.load(code)


@functools.cache
def _announce_compiling() -> None:
    logging.getLogger(__name__).info("compiling for this processor; later runs will skip this")
