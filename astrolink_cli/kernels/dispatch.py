"""Call a kernel: describe its arguments, find machine code for them, and jump to it."""

import ctypes
import functools
import os
import struct
import sys
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, ParamSpec, TypeVar

import numpy as np

from astrolink_cli.errors import is_out_of_memory
from astrolink_cli.kernels.vectors import Vectors
from astrolink_cli.runtime.journal import compiling, log
from astrolink_cli.runtime.resources import require_room

Arguments = ParamSpec("Arguments")
Function = TypeVar("Function", bound=Callable[..., Any])

# Takes the arguments, and the same as 64-bit words.
_Runner = Callable[[tuple[Any, ...], list[int]], int]

HELPERS: list[Callable[..., Any]] = []
KERNELS: dict[Callable[..., Any], dict[tuple[Any, ...], _Runner]] = {}  # by their arguments' types
SHARED_COMPILER: list[Callable[[Any], bytes]] = []  # if other processes help

# Numba's calling convention. Ctypes releases the GIL, so plain threads run kernels in parallel.
_Entry = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)
_PLAIN_ARRAY = 0x101  # NumPy's flags for C order and for alignment
_FLOATS = (float, np.floating)
_loading = threading.Lock()
# Numba takes 135 MiB to load, and as much to work. With less, the BLAS that it loads never returns.
_COMPILER_BYTES = 256 << 20
_REMEDY = "Upgrade astrolink-cli, or install an earlier numba."


class _Fixed(np.ndarray):
    pass


def fixed(array: Any) -> Any:
    """Have a kernel compiled for this very shape of row, so that loops over it unroll."""
    return array.view(_Fixed)


def helper(function: Function) -> Function:
    """Let kernels call this function. It stays plain Python elsewhere."""
    HELPERS.append(function)
    return function


def kernel(function: Callable[Arguments, int | None]) -> Callable[Arguments, int]:
    """Compile on first use. Arguments are C-ordered arrays, `Vectors`, numbers, None or tuples."""
    runners: dict[tuple[Any, ...], _Runner] = {}
    KERNELS[function] = runners

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **_: Arguments.kwargs) -> int:
        words: list[int] = []
        layout = _flatten(arguments, words)
        if (runner := runners.get(layout)) is None:
            with _loading:
                if layout not in runners:
                    runners[layout] = _prepare(function, layout, arguments)
                runner = runners[layout]
        return runner(arguments, words)

    return call


def _flatten(value: Any, words: list[int]) -> tuple[Any, ...]:
    """Append the value to `words` as 64-bit words, and return a description of its type.

    An array is passed by its address: Python takes longer to read its fields than a small kernel.
    """
    if isinstance(value, np.ndarray):
        dtype = value.dtype
        if value.flags.num & _PLAIN_ARRAY != _PLAIN_ARRAY or not dtype.isnative:
            raise TypeError("kernels take aligned, C-ordered arrays in native byte order")
        words.append(id(value))
        return ("array", dtype, value.ndim, value.shape[1:] if type(value) is _Fixed else ())
    if isinstance(value, tuple):
        return ("tuple", type(value), *[_flatten(part, words) for part in value])
    if type(value) is Vectors:
        return ("vectors", _flatten(value.lanes, words)[2] - 1)
    if value is None:
        return ("none",)
    if isinstance(value, _FLOATS):
        words += struct.unpack("q", struct.pack("d", value))
        return ("float",)
    words.append(int(value))
    return ("int",)


def _prepare(
    function: Callable[..., Any], layout: tuple[Any, ...], arguments: tuple[Any, ...]
) -> _Runner:
    """The fastest way that works: our own machine code, else plain `njit`, else Python."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0"):
        _warn_once("NUMBA_DISABLE_JIT is set, so all runs as plain Python. Unset it for speed.")
        return partial(_run_as_python, function)
    try:
        return partial(_run_machine_code, function, _Entry(_address(function, layout)))
    except Exception as error:  # the cache leans on numba's internals, which any release may change
        _fall_back_from(error)
    try:
        from astrolink_cli.kernels.plain import plain_njit

        jitted = plain_njit(function, arguments, HELPERS)
    except Exception as error:
        _fall_back_from(error)
        _warn_once(f"this numba cannot compile the kernels, so they run as slow Python. {_REMEDY}")
        return partial(_run_as_python, function)
    _warn_once(f"the compile cache does not work with this numba, so each run compiles. {_REMEDY}")
    return lambda arguments, words: jitted(*arguments) or 0


def _fall_back_from(error: Exception) -> None:
    """Unless the slower ways would only crawl to the same end, or hide a fault from the tests."""
    if is_out_of_memory(error):
        raise MemoryError from error
    if os.environ.get("ASTROLINK_MUST_COMPILE"):
        raise error
    log.debug("details of the error:", exc_info=error)


def _run_machine_code(
    function: Callable[..., Any], entry: Any, arguments: tuple[Any, ...], words: list[int]
) -> int:
    returned, exception = ctypes.c_int64(), ctypes.c_void_p()
    frame = struct.pack(f"{len(words)}q", *words)
    if entry(ctypes.byref(returned), ctypes.byref(exception), frame):
        raise RuntimeError(f"the kernel {function.__name__} raised an exception")
    return returned.value


def _run_as_python(
    function: Callable[..., Any], arguments: tuple[Any, ...], words: list[int]
) -> int:
    with np.errstate(all="ignore"):  # hashes wrap around
        return int(function(*arguments) or 0)


def _address(function: Callable[..., Any], layout: tuple[Any, ...]) -> int:
    from astrolink_cli.kernels import cache, machine

    name = cache.entry_name(function, layout)
    code = cache.read(name)
    if code is None:
        _announce_compiling()
        with compiling():
            form = function, layout
            code = SHARED_COMPILER[0](form) if SHARED_COMPILER else compiled(*form)
    return machine.load(code, name)


def compiled(function: Callable[..., Any], layout: tuple[Any, ...]) -> bytes:
    """Its machine code, which is also put in the cache."""
    if "numba" not in sys.modules:
        require_room(_COMPILER_BYTES)
    from astrolink_cli.kernels import cache
    from astrolink_cli.kernels.compiler import compile_kernel

    name = cache.entry_name(function, layout)
    code, self_contained = compile_kernel(function, layout, HELPERS, name)
    if self_contained:
        cache.write(name, code)
    return code


@functools.cache
def _announce_compiling() -> None:
    log.info("compiling for this processor; later runs will skip this")


@functools.cache
def _warn_once(message: str) -> None:
    log.warning("%s", message)
