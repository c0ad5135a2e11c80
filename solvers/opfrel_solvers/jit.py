"""How kernels are compiled. A kernel allocates nothing, and so needs no reference counts."""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, get_type_hints

import numba
from numba import types
from numba.extending import register_jitable

from opfrel_solvers.problem import Bools, Floats, Ints, Matrix

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
_TYPES = {
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    Bools: types.boolean[::1],
    Ints: types.int64[::1],
    Floats: types.float64[::1],
    Matrix: types.float64[:, ::1],
}
_kernels: set[Callable[..., Any]] = set()


def kernel(function: Function) -> Function:
    """Mark a function that is compiled into the entries that call it."""
    _kernels.add(function)
    # A call would copy every array of its tuples, which costs more than a small grid's work.
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def entry(function: Function) -> Function:
    """Compile a kernel for Python to call: at import, for the types of its annotations."""
    _kernels.add(function)
    # numba renews a cached function when its own file changes, but not when one that it calls does.
    digest = sha256()
    for path in sorted({each.__code__.co_filename for each in _reached(function, set())}):
        digest.update(Path(path).read_bytes())
    function.__qualname__ += f"_{digest.hexdigest()[:8]}"
    compiled = numba.njit(cache=True, **_OPTIONS)(function)
    compiled.compile(_argument_types(function))
    return compiled


def _reached(function: Callable[..., Any], seen: set[Any]) -> set[Any]:
    seen.add(function)
    for name in function.__code__.co_names:
        found = function.__globals__.get(name)
        found = getattr(found, "py_func", found)
        if callable(found) and found in _kernels and found not in seen:
            _reached(found, seen)
    return seen


def _argument_types(owner: Any) -> tuple[Any, ...]:
    return tuple(
        _TYPES[hint] if hint in _TYPES else types.BaseTuple.from_types(_argument_types(hint), hint)
        for name, hint in get_type_hints(owner, include_extras=True).items()
        if name != "return"
    )
