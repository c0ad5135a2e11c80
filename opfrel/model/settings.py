"""The options of a run. The command line, the functions, study files and nets all share them."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from opfrel.ratings import ALIASES, RATING_MODELS
from opfrel.support.errors import InputError, Problem, closest

MethodName = Literal["auto", "enumerate", "sample", "importance", "sequential", "convolution"]

if TYPE_CHECKING:
    Ratings = str
    Fallback = str
else:
    Ratings = Literal[*RATING_MODELS]
    Fallback = Literal[*(name for name, model in RATING_MODELS.items() if not model.needs_sensor)]


def _rating_kind(value: Any) -> Any:
    return ALIASES.get(value.lower(), value.lower()) if isinstance(value, str) else value


def _code(value: Any) -> Any:
    return f"EPSG:{value}" if str(value).isdigit() else value


def _listed(value: Any) -> Any:
    if isinstance(value, str):
        return () if value.strip() in ("", "none") else [part.strip() for part in value.split(",")]
    return value


def _names(value: Any) -> Any:
    return (value,) if isinstance(value, str) else value


def _assignments(value: Any) -> Any:
    if isinstance(value, Mapping):
        return [f"{key}={'' if item is None else item}" for key, item in value.items()]
    return _names(value)


def _lowered(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class Settings(BaseModel):
    """Every option, with its default. Each description is also the command line's help."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # The case
    ratings: Annotated[Ratings, BeforeValidator(_rating_kind)] = Field(
        "str",
        description=f"Line ratings: {', '.join(x.adjective for x in RATING_MODELS.values())}.",
    )
    fallback: Annotated[Fallback, BeforeValidator(_rating_kind)] = Field(
        "str", description="Under dtr, the rating of a line with no sensor that works."
    )
    dtr_margin: float = Field(
        0.0, ge=0, lt=1, description="Share taken off dynamic ratings for safety, as 0.1."
    )
    emergency: bool = Field(
        False,
        description="Allow each branch its emergency_factor while a branch is on forced outage.",
    )
    weather: Any = Field(None, description="Weather: EPW, CSV, NetCDF, or a folder of stations.")
    crs: Annotated[str | None, BeforeValidator(_code)] = Field(
        None, description="Coordinate system of `geo`, as EPSG:25832. It marks `geo` as a map."
    )
    rating_standard: Literal["ieee738", "cigre601"] = Field(
        "ieee738", description="Heat balance behind ratings that follow the weather."
    )
    cyber: Any = Field(
        None, description="Cyber network: bus, ring, star, mesh, none, or one that the case names."
    )
    servers: Literal["any", "all"] = Field(
        "any", description="Whether a node must reach any server or all of them."
    )
    on_loss: Annotated[
        tuple[Literal["generation", "load", "ratings", "control"], ...], BeforeValidator(_listed)
    ] = Field(
        ("ratings",),
        description="What a lost terminal takes at its bus: generation,load,ratings,control.",
    )
    load: Literal["peak", "hourly"] | None = Field(
        None, description="Constant load, or the case's series (the default where it has one)."
    )
    scenario: str | None = Field(None, description="One of the scenarios that the case names.")
    islanded: bool = Field(False, description="Hold every ext_grid out.")
    down: Annotated[tuple[str, ...], BeforeValidator(_names)] = Field(
        (), description="Hold an element out, by NAME or TABLE.NAME."
    )
    set: Annotated[tuple[str, ...], BeforeValidator(_assignments)] = Field(
        (), description="Change a value: TABLE.NAME.COLUMN=VALUE, with * for every name."
    )
    scale_load: float = Field(1.0, gt=0, description="Multiply every load.")
    scale_generation: float = Field(1.0, ge=0, description="Multiply every unit's capacity.")
    scale_ratings: float = Field(1.0, gt=0, description="Multiply every branch's limit.")

    # Operation
    shedding: Literal["total", "cost"] = Field(
        "total", description="What curtailment minimises first."
    )
    copper_plate: bool = Field(False, description="Ignore the network: generation only.")
    restoration: bool = Field(
        False, description="Run radial feeders: breakers trip, switches isolate, ties restore."
    )
    islanding: bool = Field(
        False, description="With --restoration, let local units serve a part that is cut off."
    )
    sharing: Literal["es", "esod", "ps"] | None = Field(
        None, description="How microgrids with separate owners trade. Default: one owner."
    )
    frequency_band_hz: float = Field(
        0.2, gt=0, description="Deviation from nominal frequency beyond which relays act."
    )
    storage_policy: Literal["reserve", "economic"] = Field(
        "reserve", description="Discharge only to avoid loss, or schedule at least cost."
    )
    security: Annotated[Literal["none", "n-1"], BeforeValidator(_lowered)] = Field(
        "none", description="With n-1, dispatch so that any one branch may be lost; sets --costs."
    )
    costs: bool = Field(False, description="Also report operating cost and spilled energy.")
    minimum_output: bool = Field(False, description="Enforce min_p_mw in economic dispatch.")
    ac_check: bool = Field(
        False, description="Also run states through an AC power flow, and report violations."
    )

    # Method
    method: MethodName = Field("auto", description="How states are chosen.")
    samples: int | None = Field(None, gt=0, description="Number of states to sample.")
    years: int | None = Field(None, gt=0, description="Number of years to simulate.")
    cov: float | None = Field(
        None, gt=0, lt=1, description="Stop at this coefficient of variation of EENS."
    )
    threshold: float | None = Field(
        None, ge=0, lt=1, description="Enumerate only states at least this probable."
    )
    segments: int | None = Field(
        None, gt=1, description="Enumerate season-hours, with wind and sun in this many segments."
    )
    mode_threshold: float | None = Field(
        None, ge=0, lt=1, description="Enumerate only microgrid modes at least this probable."
    )
    misoperation_threshold: float | None = Field(
        None, ge=0, lt=1, description="Enumerate only sets of stuck breakers this probable."
    )
    at_days: float | None = Field(
        None, ge=0, description="Evaluate this many days after the start, not the steady state."
    )
    line_limits: bool = Field(
        False, description="Also find how often each line limits, by a short run of its own."
    )
    ac_samples: int | None = Field(
        None, gt=1, description="Number of states that the AC check samples; sets --ac-check."
    )
    seed: int = Field(1, ge=0, lt=2**63, description="Seed of the random states.")
    plain: bool = Field(False, description="Solve every state's LP, with no shortcut.")

    # Execution
    workers: int = Field(1, gt=0, description="Number of local processes.")
    scheduler: Any = Field(None, description="Address of a Dask scheduler.")
    checkpoint: Annotated[str | None, BeforeValidator(_text)] = Field(
        None, description="File that lets a killed run resume."
    )

    @model_validator(mode="before")
    @classmethod
    def _security_has_costs(cls, options: dict[str, Any]) -> dict[str, Any]:
        return options | {"costs": True} if _lowered(options.get("security")) == "n-1" else options

    @model_validator(mode="before")
    @classmethod
    def _samples_ask_for_the_check(cls, options: dict[str, Any]) -> dict[str, Any]:
        return {"ac_check": True} | options if options.get("ac_samples") else options

    def __getstate__(self) -> dict[Any, Any]:
        # A worker needs no Dask client, graph or table, and a client cannot be sent.
        objects = {
            name: _recorded(getattr(self, name)) for name in ("weather", "cyber", "scheduler")
        }
        return super().__getstate__() | {"__dict__": self.__dict__ | objects}

    def record(self) -> dict[str, Any]:
        """Return the settings as JSON values. An object given in Python is recorded by its type."""
        return {name: _recorded(value) for name, value in self}


_NAMES = list(Settings.model_fields)
# What shapes the system or its operation, and so may differ between compared variants.
CASE_OPTIONS = frozenset(_NAMES[: _NAMES.index("method")])
LIST_OPTIONS = frozenset({"on_loss", "down", "set"})


def _recorded(value: Any) -> Any:
    value = _text(value)
    if isinstance(value, tuple | list):
        return [_recorded(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    return f"<{type(value).__name__}>"


def parse_settings(options: Mapping[str, Any], place: str = "option") -> Settings:
    """Check the options, and refuse every bad one at once. None stands for the default."""
    try:
        settings = Settings(**{name: x for name, x in options.items() if x is not None})
    except ValidationError as error:
        raise InputError(*(_problem(fault, place) for fault in error.errors())) from None
    if settings.security != "none" and settings.copper_plate:
        cause = "a copper plate has no branches to lose."
        raise InputError(Problem(f"{place} security", cause, "Leave out one of the two options."))
    return settings


def _problem(fault: Mapping[str, Any], place: str) -> Problem:
    name = str(fault["loc"][0])
    if name not in Settings.model_fields:
        remedy = f"Use a name from `opfrel run --help`{closest(name, Settings.model_fields)}."
        return Problem(f"{place} {name}", "there is no such option.", remedy)
    remedy = fault["msg"].replace("Input should be", "Make it") + "."
    flag = name.replace("_", "-")
    return Problem(f"{place} {flag}", f"{fault['input']!r} is not allowed.", remedy)
