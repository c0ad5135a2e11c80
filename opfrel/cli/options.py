"""The command line's options, made from `Settings`.

Values stay text here. `Settings` checks them, so a mistake gets one message wherever it is made.
"""

import os
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from inspect import Parameter
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from opfrel.model.settings import CASE_OPTIONS, LIST_OPTIONS, Settings, parse_settings
from opfrel.support.errors import InputError, Problem

# Each panel of the help starts at a setting, and runs to the start of the next.
_PANELS = {"ratings": "Case", "shedding": "Operation", "method": "Method", "workers": "Execution"}
# For values whose type does not say what they are.
_METAVARS = {
    "weather": "FILE",
    "checkpoint": "FILE",
    "scheduler": "ADDRESS",
    "on_loss": "LIST",
    "set": "CHANGE",
}
_FIELDS = Settings.model_fields


def option(name: str, kind: Any, *flags: str, **details: Any) -> Parameter:
    """Return a parameter that typer takes for an option, and that is None unless it is given."""
    annotation = Annotated[kind | None, typer.Option(*flags, **details)]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _types(field: FieldInfo) -> tuple[Any, ...]:
    return (field.annotation, *get_args(field.annotation))


def _repeats(field: FieldInfo) -> bool:
    return field.annotation == tuple[str, ...]


def _varies(name: str) -> bool:
    return name in CASE_OPTIONS - LIST_OPTIONS and _FIELDS[name].annotation is not bool


def _described(name: str, field: FieldInfo) -> tuple[str, str]:
    """Return the word that stands for a setting's value, and its help."""
    kinds, text = _types(field), field.description or ""
    choices = [x for kind in kinds if get_origin(kind) is Literal for x in get_args(kind)]
    if choices and name not in LIST_OPTIONS:
        text += f" One of: {', '.join(choices)}."
    if _repeats(field):
        text += " May be repeated."
    elif field.default is not None and field.annotation is not bool:
        default = field.default
        text += f" Default: {','.join(default) if isinstance(default, tuple) else default}."
    return _METAVARS.get(name, "N" if int in kinds else "X" if float in kinds else "NAME"), text


def setting_parameters(variants: bool) -> Iterator[Parameter]:
    panel = None
    for name, field in _FIELDS.items():
        panel, flag = _PANELS.get(name, panel), name.replace("_", "-")
        metavar, text = _described(name, field)
        if field.annotation is bool:
            yield option(name, bool, f"--{flag}", help=text, rich_help_panel=panel)
            # To override a study file or a net that switches it on.
            yield option(f"no_{name}", bool, f"--no-{flag}", hidden=True)
            continue
        listed = variants and _varies(name)
        kind = list[str] if listed or _repeats(field) else str
        metavar = f"{metavar},..." if listed else metavar
        yield option(name, kind, f"--{flag}", metavar=metavar, help=text, rich_help_panel=panel)


def _split(text: str) -> list[str]:
    if os.path.isfile(text):  # noqa: PTH113 (never raises); a file's name may hold a comma
        return [text]
    return [part.strip() for part in text.split(",")]


def take_settings(arguments: dict[str, Any], variants: bool) -> dict[str, Any]:
    """Remove the settings from a command's arguments, and return those that were given."""
    given = {}
    for name, field in _FIELDS.items():
        value = arguments.pop(name)
        if arguments.pop(f"no_{name}", None):
            value = False
        if value is None or value == []:
            continue
        if variants and _varies(name):
            value = [part for text in value for part in _split(text)]
            value = value if len(value) > 1 else value[0]
        elif int in _types(field) and re.fullmatch(r"\d+(\.\d+)?[eE]\d\d?", value):
            value = f"{Decimal(value):f}"  # --samples 1e6
        given[name] = value
    _check(given)
    return given


def _problems(name: str, value: Any) -> list[Problem]:
    place = f"option {name.replace('_', '-')}"
    if value == "" and name not in LIST_OPTIONS:
        return [Problem(place, "a value is empty.", "Give a value, or leave it out.")]
    try:
        parse_settings({name: value})
    except InputError as error:
        if _varies(name) and "," in value:
            remedy = "Give one value, with a decimal point. `opfrel compare` takes lists."
            return [Problem(place, f"{value!r} is a list.", remedy)]
        return list(error.problems)
    return []


def _check(given: Mapping[str, Any]) -> None:
    """Refuse bad values now, before the slow imports."""
    problems: list[Problem] = []
    for name, value in given.items():
        for each in value if _varies(name) and isinstance(value, list) else [value]:
            problems += _problems(name, each)
    if problems:
        raise InputError(*problems)
