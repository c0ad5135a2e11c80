"""Decorators for compiled loops. Each is compiled by numba when first called, and kept on disk."""

from collections.abc import Callable
from functools import cache, wraps
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast, get_type_hints

import numba

from opfrel_solvers.jit.pipeline import Pipeline, link_calls, share_calls
from opfrel_solvers.jit.records import pass_by_reference

Function = TypeVar("Function", bound=Callable[..., Any])

# By what callers see: the function to compile.
_sources: dict[Callable[..., Any], Callable[..., Any]] = {}
# What this package compiled in another version of itself is of no use.
_COMPILER = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))


def kernel(function: Function) -> Function:
    """Mark a function that is compiled into the entries that call it. Python runs it as it is."""
    link_calls(function, function, reorders=False)
    return _register(function, function)


def summing_kernel(function: Function) -> Function:
    """Mark a kernel whose sums may be taken in any order, and so by vector instructions."""
    link_calls(function, function, reorders=True)
    return _register(function, function)


def shared_kernel(function: Function) -> Function:
    """Mark a large kernel that is compiled once, for all the entries that call it."""
    name, dispatcher = _dispatched(function, allocates=False)
    share_calls(name, dispatcher)
    return name


def entry(function: Function) -> Function:
    """Compile a kernel for Python to call. It makes no array, and so needs no reference counts.

    The named tuples among its annotations are passed by reference, and can only be read by name.
    """
    name = _dispatched(function, allocates=False)[0]
    link_calls(name, function, reorders=False)
    return name


def allocating_entry(function: Function) -> Function:
    """Compile a kernel for Python alone to call, which may make and return arrays."""
    return _dispatched(function, allocates=True)[0]


def _dispatched(function: Function, allocates: bool) -> tuple[Function, Callable[[], Any]]:
    """Return a stand-in for the function, and what gives numba's dispatcher behind it."""

    @cache
    def dispatcher() -> Any:
        for hint in () if allocates else get_type_hints(function).values():
            pass_by_reference(hint)
        # numba renews its cache when a function's own file changes, but not when a callee's does.
        fingerprint = _COMPILER + _fingerprint(function, set())
        function.__qualname__ += "_" + sha256(fingerprint).hexdigest()[:8]
        options = {"no_cfunc_wrapper": True, "error_model": "numpy", "fastmath": False}
        return numba.njit(cache=True, pipeline_class=Pipeline, _nrt=allocates, **options)(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return dispatcher()(*arguments)

    return cast(Function, _register(call, function)), dispatcher


def _register(name: Function, function: Callable[..., Any]) -> Function:
    _sources[name] = function
    _digest(function.__code__.co_filename)  # now, while the file holds what was imported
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
