"""The entry "opfrel" of a net: the settings, scenarios and assumptions that it carries."""

from collections.abc import Mapping
from typing import Any

from pandapower import pandapowerNet

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.structure import check_shape, number_our_rows
from opfrel.support.errors import refusal

FORMAT = 1
# A file that is passed around must not decide where a run connects or writes.
COMMAND_ONLY = ("scheduler", "checkpoint")


def case_of(net: pandapowerNet, name: str, source: str, found: Findings | None = None) -> Case:
    """Return a net of our own as a case, with the settings and assumptions that it carries.

    `found` is what converting it from another format found.
    """
    number_our_rows(net)
    check_shape(net, source)
    entry = _entry(net, source)
    findings = Findings(assumptions=[str(text) for text in entry.get("assumptions") or ()])
    findings.extend(found or Findings())
    return Case(name, net, source, dict(entry.get("settings") or {}), findings=findings)


def _entry(net: pandapowerNet, source: str) -> Mapping[str, Any]:
    entry, place = net.get("opfrel", {}), f'{source}, entry "opfrel"'
    if not isinstance(entry, Mapping):
        raise refusal(place, "it is not a dict.", 'Write {"format": 1, "settings": {...}}.')
    if entry.get("format", FORMAT) != FORMAT:
        cause = f"its format is {entry['format']!r}, and this release reads format {FORMAT}."
        raise refusal(place, cause, "Upgrade opfrel.")
    settings, scenarios = entry.get("settings") or {}, entry.get("scenarios") or {}
    if not _is_dict(settings):
        raise refusal(place, "settings is not a dict.", 'Write {"cyber": "ring", ...}.')
    if not _is_dict(scenarios) or not all(map(_is_dict, scenarios.values())):
        remedy = 'Write {"NAME": {"TABLE.NAME.COLUMN": value, ...}, ...}.'
        raise refusal(place, "scenarios is not a dict of dicts.", remedy)
    if not isinstance(entry.get("assumptions") or (), list | tuple):
        raise refusal(place, "assumptions is not a list.", "Write a list of sentences.")
    for name in COMMAND_ONLY:
        if settings.get(name) is not None:
            raise refusal(place, f"a net may not set {name}.", "Give it as an option.")
    return entry


def _is_dict(value: Any) -> bool:
    return isinstance(value, Mapping) and all(isinstance(key, str) for key in value)
