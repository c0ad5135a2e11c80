"""Decorators for compiled loops. Each is compiled by numba when first called, and kept on disk."""

from collections.abc import Callable
from functools import cache, wraps
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast, get_type_hints

import numba

from opfrel_solvers.jit.pipeline import Pipeline, link_calls
from opfrel_solvers.jit.records import pass_by_reference

Function = TypeVar("Function", bound=Callable[..., Any])

# By what callers see: the function to compile.
_sources: dict[Callable[..., Any], Callable[..., Any]] = {}


def kernel(function: Function) -> Function:
    """Mark a function that is compiled into the entries that call it. Python runs it as it is."""
    return _register(function, function)


def summing_kernel(function: Function) -> Function:
    """Mark a kernel whose sums may be taken in any order, and so by vector instructions."""
    return _register(function, function, reorders=True)


def entry(function: Function) -> Function:
    """Compile a kernel for Python to call. It makes no array, and so needs no reference counts.

    The named tuples among its annotations are passed by reference, and can only be read by name.
    """
    return _entry(function, allocates=False)


def allocating_entry(function: Function) -> Function:
    """Compile a kernel for Python to call that may make arrays and lists, and return them."""
    return _entry(function, allocates=True)


def _entry(function: Function, allocates: bool) -> Function:
    @cache
    def compiled() -> Callable[..., Any]:
        for hint in () if allocates else get_type_hints(function).values():
            pass_by_reference(hint)
        # numba renews its cache when a function's own file changes, but not when a callee's does.
        function.__qualname__ += "_" + sha256(_fingerprint(function, set())).hexdigest()[:8]
        options = {"_nrt": allocates, "no_cfunc_wrapper": True, "error_model": "numpy"}
        return numba.njit(cache=True, pipeline_class=Pipeline, **options)(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled()(*arguments)

    return cast(Function, _register(call, function))


def _register(name: Function, function: Callable[..., Any], reorders: bool = False) -> Function:
    _sources[name] = function
    _digest(function.__code__.co_filename)  # now, while the file holds what was imported
    link_calls(name, function, reorders)
    return name


@cache
def _digest(path: str) -> bytes:
    return sha256(Path(path).read_bytes()).digest()


def _fingerprint(function: Callable[..., Any], seen: set[Any]) -> bytes:
    """Return bytes that change with a function's file, its constants and all that it calls."""
    seen.add(function)
    parts = [_digest(function.__code__.co_filename)]
    for name in function.__code__.co_names:
        found = function.__globals__.get(name)
        if isinstance(found, int | float):
            parts.append(repr(found).encode())
        elif callable(found) and found in _sources and _sources[found] not in seen:
            parts.append(_fingerprint(_sources[found], seen))
    return b"".join(parts)
