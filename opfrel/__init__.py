"""Adequacy of a power grid and the cyber network that controls it.

Only the names listed here are public. Each is imported on first use, so that start-up stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Comparison",
    "Dispatch",
    "Index",
    "InputError",
    "OpfrelError",
    "Result",
    "Schedule",
    "SolveError",
    "assess",
    "compare",
    "create_cyber_effect",
    "create_cyber_link",
    "create_cyber_node",
    "dispatch",
    "failure_factor",
    "line_ratings",
    "load_result",
    "plan",
    "plots",
    "schedule",
    "sensitivity",
]

if TYPE_CHECKING:
    from opfrel._api import (
        assess,
        compare,
        dispatch,
        failure_factor,
        line_ratings,
        plan,
        schedule,
        sensitivity,
    )
    from opfrel.analysis.dispatch import Dispatch, Schedule
    from opfrel.io.cyber.create import create_cyber_effect, create_cyber_link, create_cyber_node
    from opfrel.model.estimates import Index
    from opfrel.results import Comparison, Result, load_result, plots
    from opfrel.support.errors import InputError, OpfrelError, SolveError

    __version__: str
else:
    # The same names again. Hidden from type checkers, which would let any misspelt name through.
    _HOMES = {
        "_api": (
            "assess",
            "compare",
            "dispatch",
            "failure_factor",
            "line_ratings",
            "plan",
            "schedule",
            "sensitivity",
        ),
        "analysis.dispatch": ("Dispatch", "Schedule"),
        "io.cyber.create": ("create_cyber_effect", "create_cyber_link", "create_cyber_node"),
        "model.estimates": ("Index",),
        "results": ("Comparison", "Result", "load_result"),
        "support.errors": ("InputError", "OpfrelError", "SolveError"),
    }

    def __getattr__(name):
        if name == "__version__":
            return import_module("importlib.metadata").version("opfrel")
        if name == "plots":
            return import_module("opfrel.results.plots")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"opfrel.{home}"), name)
        raise AttributeError(f"module 'opfrel' has no attribute {name!r}")

    def __dir__():
        return [*__all__, "__version__"]
