"""The options of `Settings` as types, for editors, type checkers and `help()`.

A new option is a line in `RunOptions`, or one each in `CaseOptions` and `VariedOptions` if compared
variants may differ in it. A test holds these to `Settings`. None always stands for the default.
"""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias, TypedDict, TypeVar, get_args

from networkx import Graph
from pandapower import pandapowerNet
from pandas import DataFrame

from opfrel.model.settings import Settings
from opfrel.support.inputs import File


class PypsaNetwork(Protocol):
    """A `pypsa.Network`, known by a method so that PyPSA need not be installed."""

    def export_to_netcdf(self, *arguments: Any, **keywords: Any) -> Any: ...


CaseLike: TypeAlias = File | pandapowerNet | PypsaNetwork
# A mapping gives the weather of each site. An xarray Dataset is one too.
WeatherLike: TypeAlias = File | DataFrame | Mapping[Any, Any]
CyberLike: TypeAlias = str | Graph
Fallback = Literal["str", "static", "seasonal", "aar"]
Ratings = Literal[Fallback, "dtr", "dlr"]
RatingStandard = Literal["ieee738", "cigre601"]
Servers = Literal["any", "all"]
Load = Literal["peak", "hourly"]
Shedding = Literal["total", "cost"]
Sharing = Literal["es", "esod", "ps"]
Security = Literal["none", "n-1"]
StoragePolicy = Literal["reserve", "economic"]
Method = Literal["auto", "enumerate", "sample", "importance", "sequential", "convolution"]


class CaseOptions(TypedDict, total=False):
    """What shapes the system or its operation, and takes one value."""

    ratings: Ratings | None
    fallback: Fallback | None
    dtr_margin: float | None
    emergency: bool | None
    crs: str | int | None
    weather: WeatherLike | None
    rating_standard: RatingStandard | None
    cyber: CyberLike | None
    servers: Servers | None
    load: Load | None
    scenario: str | None
    islanded: bool | None
    scale_load: float | None
    scale_generation: float | None
    scale_ratings: float | None
    shedding: Shedding | None
    copper_plate: bool | None
    restoration: bool | None
    islanding: bool | None
    sharing: Sharing | None
    frequency_band_hz: float | None
    storage_policy: StoragePolicy | None
    security: Security | None
    costs: bool | None
    minimum_output: bool | None
    ac_check: bool | None


class VariedOptions(TypedDict, total=False):
    """The same in `compare`, where a list gives a variant for each value."""

    ratings: Ratings | Sequence[Ratings] | None
    fallback: Fallback | Sequence[Fallback] | None
    dtr_margin: float | Sequence[float] | None
    emergency: bool | Sequence[bool] | None
    crs: str | int | Sequence[str | int] | None
    weather: WeatherLike | Sequence[WeatherLike] | None
    rating_standard: RatingStandard | Sequence[RatingStandard] | None
    cyber: CyberLike | Sequence[CyberLike] | None
    servers: Servers | Sequence[Servers] | None
    load: Load | Sequence[Load] | None
    scenario: str | Sequence[str | None] | None
    islanded: bool | Sequence[bool] | None
    scale_load: float | Sequence[float] | None
    scale_generation: float | Sequence[float] | None
    scale_ratings: float | Sequence[float] | None
    shedding: Shedding | Sequence[Shedding] | None
    copper_plate: bool | Sequence[bool] | None
    restoration: bool | Sequence[bool] | None
    islanding: bool | Sequence[bool] | None
    sharing: Sharing | Sequence[Sharing | None] | None
    frequency_band_hz: float | Sequence[float] | None
    storage_policy: StoragePolicy | Sequence[StoragePolicy] | None
    security: Security | Sequence[Security | None] | None
    costs: bool | Sequence[bool] | None
    minimum_output: bool | Sequence[bool] | None
    ac_check: bool | Sequence[bool] | None


class RunOptions(TypedDict, total=False):
    """The options that are lists themselves, and those of the method and its execution."""

    on_loss: str | Sequence[str] | None
    down: str | Sequence[str] | None
    set: str | Sequence[str] | Mapping[str, Any] | None
    method: Method | None
    samples: int | None
    years: int | None
    cov: float | None
    threshold: float | None
    segments: int | None
    mode_threshold: float | None
    misoperation_threshold: float | None
    at_days: float | None
    line_limits: bool | None
    ac_samples: int | None
    seed: int | None
    plain: bool | None
    workers: int | None
    scheduler: Any  # an address, or a Dask client
    checkpoint: File | None


class Options(CaseOptions, RunOptions):
    pass


class CompareOptions(VariedOptions, RunOptions):
    pass


Function = TypeVar("Function", bound=Callable[..., Any])


def spelled_out(function: Function) -> Function:
    """List a function's `**options: Unpack[...]` one by one in its signature and its docstring.

    Editors unpack them by themselves, but `help()` and notebooks do not.
    """
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    types = get_args(rest.annotation)[0].__annotations__
    lines = [inspect.getdoc(function) or "", "", "Options, where None leaves the case's own:"]
    for name, field in Settings.model_fields.items():
        own.append(rest.replace(name=name, kind=rest.KEYWORD_ONLY, annotation=types.get(name, Any)))
        default = "" if field.default in (None, ()) else f" Default: {field.default!r}."
        text = f"{name}: {field.description}{default}"
        lines += textwrap.wrap(text, 88, initial_indent="    ", subsequent_indent="        ")
    keywords = [x.replace(default=None) if x.name in Settings.model_fields else x for x in own]
    function.__signature__ = signature.replace(parameters=keywords)  # type: ignore[attr-defined]
    function.__doc__ = "\n".join(lines)
    return function
