"""Meteostat's older bulk files, which have no headings. Its other downloads are plain tables."""

import re
from pathlib import Path

from opfrel.io.core.case import Findings
from opfrel.io.tables.reader import parse_csv
from opfrel.io.tables.text import first_text, read_text
from opfrel.io.weather.table import HEADINGS, weather_of
from opfrel.weather.sites import Site, Weather

_TITLE = "Time zone: UTC\ndate,hour,temp,dwpt,rhum,prcp,snow,wdir,wspd,wpgt,pres,tsun,coco\n"
_FIRST_ROW = re.compile(r"\d{4}-\d\d-\d\d,\d\d?(,[-\d.]*){11}\n")


def recognises(path: Path) -> bool:
    return bool(_FIRST_ROW.match(first_text(path)))


def read(path: Path, site: Site, findings: Findings) -> Weather:
    table = parse_csv(_TITLE + read_text(path), path.name, HEADINGS, numeric=True)
    table.cells.index -= _TITLE.count("\n")
    return weather_of(table, site, findings)
