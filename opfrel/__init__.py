"""Adequacy of a power grid and the cyber network that controls it.

Only the names listed here are public. Each is imported on first use, so that start-up stays quick.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "assess": "_api",
    "compare": "_api",
    "dispatch": "_api",
    "schedule": "_api",
    "sensitivity": "_api",
    "plan": "_api",
    "load_result": "results",
    "create_cyber_effect": "io.cyber.create",
    "create_cyber_link": "io.cyber.create",
    "create_cyber_node": "io.cyber.create",
    "Comparison": "results",
    "Dispatch": "analysis.dispatch",
    "Schedule": "analysis.dispatch",
    "Result": "results",
    "Index": "model.estimates",
    "InputError": "support.errors",
    "OpfrelError": "support.errors",
    "SolveError": "support.errors",
}
__all__ = [*_HOMES, "plots"]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("opfrel")
    if name == "plots":
        return import_module("opfrel.results.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'opfrel' has no attribute {name!r}")
    return getattr(import_module(f"opfrel.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
