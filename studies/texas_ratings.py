"""opfrel's dynamic ratings beside the hourly ones that were published with TX-123BT.

    python studies/texas_ratings.py FOLDER

The folder is that of tx123.py. It lacks the weather behind its ratings, but its wind and solar
output come from the same weather. So the wind at a line with a wind farm at each end is worked back
from their output, and the sun from the solar fleet's. The air is taken as 20 °C throughout.
"""

import argparse

import numpy as np
import pandas as pd
from tx123 import tx123

import opfrel

# A usual turbine. The authors' own curves are not in the data.
CUT_IN_M_PER_S, RATED_M_PER_S, HUB_HEIGHT_M = 3.0, 12.0, 80.0


def wind_by_bus(net):
    """Return the wind at 10 m by each bus's largest farm; NaN while it is idle or near its peak."""
    farms = net.gen[(net.gen.resource == "wind") & (net.gen.max_p_mw > 0)]
    farms = farms.sort_values("max_p_mw").drop_duplicates("bus", keep="last")
    output = net.series_generation[farms.name].set_axis(farms.bus, axis=1)
    share = output / output.max()
    share = share.where((share > 0.02) & (share < 0.9))
    at_hub = np.cbrt(CUT_IN_M_PER_S**3 + share * (RATED_M_PER_S**3 - CUT_IN_M_PER_S**3))
    return at_hub * (10 / HUB_HEIGHT_M) ** (1 / 7)


def agreement(folder):
    """Return the medians over lines, for the published ratings and for opfrel's."""
    net = tx123(folder)
    published, wind = net.pop("series_ratings"), wind_by_bus(net)
    lines = net.line[net.line.from_bus.isin(wind) & net.line.to_bus.isin(wind)].set_index("name")
    wind = pd.DataFrame(
        {x.Index: (wind[x.from_bus] + wind[x.to_bus]) / 2 for x in lines.itertuples()}
    )
    sun = net.series_generation[net.gen.name[net.gen.resource == "pv"]].sum(axis=1)
    net.line = net.line.assign(dtr_max_factor=np.inf, azimuth_deg=90.0)

    ratings = {"published": published}
    for name, direction_deg in (("opfrel, crosswind", 0.0), ("opfrel, wind at 45°", 45.0)):
        air = {"temp_air": 20.0, "wind_direction": direction_deg, "ghi": 1000 * sun / sun.max()}
        weather = {x: pd.DataFrame(air | {"wind_speed": wind[x].fillna(0)}) for x in lines.index}
        ratings[name] = opfrel.line_ratings(net, weather=weather).set_axis(published.index)
    static_mw = opfrel.line_ratings(net).iloc[0]

    def figures(table, line):
        known = wind[line].notna()
        own, theirs, speed = table[line][known], published[line][known], wind[line][known]
        return {
            "lines": len(lines),
            "hours": known.sum(),
            "mean / static": own.mean() / static_mw[line],
            "share above 1.5 × static": (own > 1.5 * static_mw[line]).mean(),
            "exponent of wind": np.polyfit(np.log(speed), np.log(own), 1)[0],
            "correlation with published": own.corr(theirs),
            "rms difference after scaling": (own / own.mean() - theirs / theirs.mean()).std(),
        }

    by_line = {name: [figures(table, x) for x in lines.index] for name, table in ratings.items()}
    return pd.DataFrame({name: pd.DataFrame(rows).median() for name, rows in by_line.items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder")
    print(agreement(parser.parse_args().folder).round(3))
