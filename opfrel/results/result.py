"""What a run found."""

from dataclasses import dataclass, field
from typing import Any

from opfrel.model.estimates import Index


@dataclass(frozen=True, eq=False)
class Result:
    """Indices of one run, with all that is needed to judge and repeat it.

    `sections` holds the further parts of the JSON by name: lists of rows or dicts, made of JSON
    values and `Index` objects.
    """

    case: str
    method: str
    hours: int
    states: int
    seconds: float
    indices: dict[str, Index]
    sections: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)
    partial: bool = False
