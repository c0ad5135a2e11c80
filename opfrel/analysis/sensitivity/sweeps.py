"""EENS against one parameter, with the critical-element criterion of Aslani et al. 2022."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from opfrel.analysis.core.variants import Builder, sole_position, with_rates_scaled
from opfrel.methods.run import run
from opfrel.model.components import Target
from opfrel.model.system import System
from opfrel.model.variants import with_settings
from opfrel.support.errors import closest, refusal

_PLACE = "option sweep"


@dataclass(frozen=True)
class ParameterSweep:
    parameter: str
    values: list[str]
    systems: list[System]


def parse_sweep(text: str, system: System, build: Builder) -> ParameterSweep:
    """Read TABLE.NAME.COLUMN=A,B,… or CLASS=A,B,…; with no values, once and twice the case's."""
    parameter, _, listed = text.rpartition("=") if "=" in text else (text, "", "")
    values = [value.strip() for value in listed.split(",") if value.strip()]
    if len(values) == 1:
        raise refusal(_PLACE, f'"{text}" has one value.', "Give two or more, separated by commas.")
    if "." in parameter:
        values = values or ["x1", "x2"]
        changes = ({"set": [*system.settings.set, f"{parameter}={value}"]} for value in values)
        return ParameterSweep(parameter, values, list(map(build, changes)))
    classes = _classes(system)
    if parameter not in classes:
        raise refusal(
            _PLACE,
            f'no component that can fail is of the class "{parameter}".',
            f"Use TABLE.NAME.COLUMN, or one of: {', '.join(classes)}{closest(parameter, classes)}.",
        )
    factors = [_factor(value, text) for value in values or ["1", "2"]]
    systems = [with_rates_scaled(system, classes[parameter], factor) for factor in factors]
    return ParameterSweep(
        f"failure rate of every {parameter}", [f"x{x:g}" for x in factors], systems
    )


def _factor(value: str, text: str) -> float:
    try:
        if 0 <= (factor := float(value.lstrip("x*"))) < 1e9:
            return factor
    except ValueError:
        pass
    raise refusal(_PLACE, f'"{value}" in "{text}" is not a factor.', "Give numbers from 0 up.")


def _classes(system: System) -> dict[str, set[int]]:
    """Return the components of each element type, and the cyber nodes of each role."""
    classes = defaultdict(set)
    for c, component in enumerate(system.components):
        classes[component.element.element_type].add(c)
        if system.cyber and (node := sole_position(component, Target.CYBER_NODE)) is not None:
            role = system.cyber.role(node)
            classes["cyber_switch" if role == "switch" else role].add(c)
    return dict(classes)


def sweep_sections(
    system: System, sweeps: Sequence[ParameterSweep], cec_min: float
) -> dict[str, Any]:
    """Run each sweep on shared states. CEC is (last EENS − first EENS) / the case's own EENS."""
    points, criteria = [], []
    for sweep in sweeps:
        systems = [with_settings(each, checkpoint=None) for each in (system, *sweep.systems)]
        last = len(sweep.systems)
        runs = run(systems, [*((k, 0) for k in range(1, last + 1)), (last, 1)])
        points += [
            {
                "name": f"{sweep.parameter} = {value}",
                "parameter": sweep.parameter,
                "value": value,
                "eens_mwh": runs.results[k].indices["eens_mwh"],
                "eens_change_mwh": runs.differences[k, 0]["eens_mwh"],
            }
            for k, value in enumerate(sweep.values, 1)
        ]
        base = runs.results[0].indices["eens_mwh"]
        cec = runs.differences[last, 1]["eens_mwh"].over(base) if base.value else None
        critical = cec is not None and cec.value >= cec_min
        criteria.append({"name": sweep.parameter, "cec": cec, "critical": critical})
        if runs.method_result.partial:
            break
    return {"criticality": criteria, "sweeps": points} if sweeps else {}
