"""Time zones, as headings and remarks name them."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from opfrel.support.arrays import Bools, Ints

OFFSETS_H: dict[str, float] = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1},
    **{"MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "SAST": 2, "JST": 9, "KST": 9, "AWST": 8},
    **{"ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "HST": -10},
    **{"AKST": -9, "AKDT": -8, "PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CST": -6, "CDT": -5},
    **{"EST": -5, "EDT": -4},
}
# Zones with summer time: the abbreviations for winter and summer, and the names for both.
_PREVAILING = {
    "Europe/Berlin": (("CET", "CEST"), "MEZ MESZ|CENTRAL EUROPEAN TIME"),
    "Europe/Athens": (("EET", "EEST"), "EASTERN EUROPEAN TIME"),
    "Europe/Lisbon": (("WET", "WEST"), "WESTERN EUROPEAN TIME"),
    "Europe/London": (("GMT", "BST"), "UK TIME"),
    "America/New_York": (("EST", "EDT"), "EP?T|EASTERN (PREVAILING )?TIME"),
    "America/Chicago": (("CST", "CDT"), "CP?T|CENTRAL (PREVAILING )?TIME"),
    "America/Denver": (("MST", "MDT"), "MP?T|MOUNTAIN (PREVAILING )?TIME"),
    "America/Los_Angeles": (("PST", "PDT"), "PP?T|PACIFIC (PREVAILING )?TIME"),
    "Australia/Sydney": (("AEST", "AEDT"), "AET"),
}
_SPELT_OUT = re.compile(r"\b([ECMP])(?:ASTERN|ENTRAL|OUNTAIN|ACIFIC) ([SD])(?:TANDARD|AYLIGHT)\b")
_IANA = re.compile(r"\b[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}", re.ASCII)
_OFFSET = re.compile(r"(?:UTC|GMT) ?([-+]) ?(\d\d?(?:\.\d+)?)(?::?(\d\d))?(?!\d)", re.ASCII)


@dataclass(frozen=True)
class Zone:
    """A fixed offset from UTC, or with `name` a zone whose clocks change."""

    standard_min: int
    name: str = ""

    def offsets_min(self, clock: Ints) -> Ints:
        """Return the offset at each time on the clock. Of a repeated time, the first is summer."""
        if not self.name:
            return np.full(len(clock), self.standard_min)
        summer = ~pd.Index(clock).duplicated()
        zoned = _times(clock).tz_localize(self.name, ambiguous=summer, nonexistent="shift_forward")
        return clock - zoned.asi8 // 60

    def skips(self, clock: Ints) -> Bools:
        """Return which of the times fall in the hour that the clock skips in spring."""
        summer = np.ones(len(clock), bool)
        return _times(clock).tz_localize(self.name, ambiguous=summer, nonexistent="NaT").isna()


def _times(minutes: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex((minutes * 60).astype("datetime64[s]"))


def named_zone(name: str) -> Zone:
    """Return a zone of the IANA database, such as Europe/Berlin."""
    zone = ZoneInfo(name)
    offsets = {datetime(2024, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7)}
    return Zone(min(offsets) // timedelta(minutes=1), name)


def zone_in(text: str) -> Zone | None:
    """Return the zone that a text names: UTC-5, CET/CEST, Europe/Berlin or Eastern Time."""
    for name in _IANA.findall(text):
        try:
            return named_zone(name)
        except (KeyError, ValueError, OSError):
            continue
    upper = text.upper().replace("−", "-").replace("_", " ")
    if (match := _OFFSET.search(upper)) and float(match[2]) <= 14:
        return Zone(int(match[1] + "1") * (round(float(match[2]) * 60) + int(match[3] or 0)))
    words = _SPELT_OUT.sub(r"\1\2T", " ".join(re.findall(r"[^\W_]+", upper)))
    found = [word for word in words.split() if word in OFFSETS_H and word != "Z"]
    for name, (pair, others) in _PREVAILING.items():
        if set(pair) <= set(found) or (
            "UTC" not in found and re.search(rf"\b(?:{others})\b", words)
        ):
            return named_zone(name)
    return Zone(round(OFFSETS_H[found[0]] * 60)) if found else None


def utc_name(offset_min: int) -> str:
    """Return an offset as UTC-05:00."""
    return (
        f"UTC{'-' if offset_min < 0 else '+'}{abs(offset_min) // 60:02}:{abs(offset_min) % 60:02}"
    )
