"""What drives each unit, from the words that nets use for it."""

import re
from difflib import get_close_matches
from functools import cache

from pandapower import pandapowerNet

from opfrel.io.net.columns import texts

# The usual words, SimBench's and PyPSA's, and the prime mover codes of EIA-860.
_WORDS = {
    "wind": r"(.*\b)?(on|off)?wind(farm|park|power|turbine)?(\b.*)?|(on|off)shore"
    r"|wp\d*|wtg?|ws|w[1-4]|wea|wka",
    "pv": r"(.*\b)?((rt)?pv\d*|photovolta\w+|solar(farm|park)?)(\b.*)?|sun",
    "hydro": r"(.*\b)?hydro(power|electric)?(\b.*)?|run.of.(the.)?river|ror|water|hy",
}
RENEWABLES = tuple(_WORDS)
# What holds energy for later, and so follows neither the weather nor a fuel supply.
_STORED = re.compile(r"pump|stor|batter|\b(b?ess|phs|ba|ps|es)\b|thermal solar|solar thermal|csp")


def descriptions(net: pandapowerNet, table: str) -> list[str]:
    """Return each row's `resource`, or else its `type`."""
    given = zip(texts(net, table, "resource"), texts(net, table, "type"), strict=True)
    return [resource or ("" if table == "storage" else kind) for resource, kind in given]


def resources(net: pandapowerNet, table: str) -> list[str]:
    """Return wind, pv or hydro for each row, and nothing for a firm unit."""
    return [resource_of(text) for text in descriptions(net, table)]


@cache
def resource_of(description: str) -> str:
    words = _plain(description)
    found = [name for name, pattern in _WORDS.items() if re.fullmatch(pattern, words)]
    return found[0] if len(found) == 1 and not _STORED.search(words) else ""


def may_not_be_firm(description: str) -> bool:
    """Return whether a unit that is taken as firm sounds like a renewable one or a store."""
    words = _plain(description)
    hinted = re.search(r"solar|photo|pv|wind|hydro(?!gen)|\bres\b|renewable", words)
    suspect = hinted or _STORED.search(words) or get_close_matches(words, RENEWABLES, 1, 0.75)
    return bool(suspect) and not resource_of(description)


def _plain(description: str) -> str:
    return description[:100].casefold().replace("_", " ")
