"""Kernels through numba's public interface alone."""

import importlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numba
from numba.extending import register_jitable

# No fastmath: every processor must round alike.
OPTIONS = {"error_model": "numpy"}

_registered: set[Callable[..., Any]] = set()


def register(functions: Iterable[Callable[..., Any]], **options: Any) -> None:
    """Let compiled code call these, and the vector steps."""
    with suppress(Exception):  # a kernel that needs them will fail to compile, and say why
        importlib.import_module("astrolink_cli.kernels.vectors_llvm")
    for function in set(functions) - _registered:
        register_jitable(**OPTIONS, **options)(function)
        _registered.add(function)


def plain_njit(
    function: Callable[..., Any], arguments: tuple[Any, ...], helpers: list[Callable[..., Any]]
) -> Callable[..., Any]:
    register(helpers)
    jitted = numba.njit(nogil=True, **OPTIONS)(function)
    jitted.compile(tuple(map(numba.typeof, arguments)))
    return jitted
