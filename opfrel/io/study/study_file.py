"""What a study file may say: its TOML, checked against the format."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError

from opfrel.io.tables.text import decode, read_bytes
from opfrel.support.errors import InputError, Problem, closest, refusal

FileName = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, pattern=r"^[^\x00-\x1f]*$")
]


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class SeriesFiles(_Section):
    load: FileName | None = None
    generation: FileName | None = None
    ratings: FileName | None = None
    seasonal_ratings: FileName | None = None
    failure_factor: FileName | None = None
    weather: dict[str, FileName | dict[str, Any]] = {}  # by site: a file, or a station


class TopologyFiles(_Section):
    nodes: FileName | None = None
    links: FileName | None = None
    effects: FileName | None = None


class StudyFile(_Section):
    format: Literal[1] = 1
    name: str | None = None
    network: FileName
    outages: FileName | None = None
    levels: FileName | None = None
    transitions: FileName | None = None
    common_mode: FileName | None = None
    maintenance: FileName | None = None
    series: SeriesFiles = SeriesFiles()
    site: dict[str, Any] | None = None
    cyber: dict[str, TopologyFiles] = {}  # by name; "" is the case's own network
    settings: dict[str, Any] = Field(default_factory=dict)
    scenarios: dict[str, dict[str, Any]] = {}


_KEYS: dict[str, type[BaseModel]] = {"": StudyFile, "series": SeriesFiles, "cyber": TopologyFiles}


def parse_study(path: Path) -> StudyFile:
    """Return the study file's content, or refuse every key that is wrong."""
    try:
        content = tomllib.loads(decode(read_bytes(path), path.name).replace("\xa0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        found = re.fullmatch(r"(.*) \(at (line \d+).*", str(error))
        place = f"{path.name}, {found[2]}" if found else path.name
        remedy = 'Write key = "value" with straight quotes, and paths with forward slashes.'
        raise refusal(place, f"this is not TOML: {found[1] if found else error}.", remedy) from None
    if isinstance(content.get("format"), int) and content["format"] > 1:
        cause = f"format {content['format']} is newer than this version of opfrel reads."
        raise refusal(f"{path.name}, format", cause, "Upgrade opfrel, or write format 1.")
    try:
        return StudyFile(**_long_form(content))
    except ValidationError as error:
        raise InputError(*(_problem(fault, path.name) for fault in error.errors())) from None


def _long_form(content: dict[str, Any]) -> dict[str, Any]:
    """Name the default site and the case's own cyber network, as the others are named."""
    series, cyber = content.get("series"), content.get("cyber")
    if isinstance(series, dict) and not isinstance(series.get("weather", {}), dict):
        series["weather"] = {"default": series["weather"]}
    if isinstance(cyber, dict):
        own = {key: cyber.pop(key) for key in list(cyber) if not isinstance(cyber[key], dict)}
        cyber.update({"": own} if own else {})
    return content


def _problem(fault: Mapping[str, Any], name: str) -> Problem:
    keys = [str(key) for key in fault["loc"] if key not in ("", "default")]
    keys = [key for key in keys if key not in ("constrained-str", "dict[str,any]")]  # of a union
    place = f"{name}, {'.'.join(keys)}"
    if fault["type"] == "missing":
        return Problem(name, "no network is named.", 'Add a line such as network = "grid.json".')
    if fault["type"] == "extra_forbidden":
        known = _KEYS[keys[0] if len(keys) > 1 else ""].model_fields
        remedy = f"Use one of {', '.join(known)}{closest(keys[-1], known)}."
        if len(keys) > 1 and keys[-1] in StudyFile.model_fields:
            remedy = "Move it above the first [section]."
        return Problem(place, "there is no such key here.", remedy)
    if keys == ["format"]:
        remedy = "Write format = 1."
    elif keys == ["cyber"]:
        remedy = "Name tables under [cyber], or choose a network under [settings]."
    elif fault["type"] in ("dict_type", "model_type"):
        remedy = f"Make it a section, [{'.'.join(keys)}]."
    else:
        remedy = "Give a name in quotes, and write a path with forward slashes."
    return Problem(place, f"{repr(fault['input'])[:60]} is not allowed.", remedy)
