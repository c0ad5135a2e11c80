"""The measures of microgrids, and the parts of the result that follow from them."""

from collections.abc import Hashable
from typing import Any, TypeGuard

import numpy as np
from scipy.sparse import csr_array

from opfrel.model.estimates import Index
from opfrel.model.measures import Estimates, Measure, Measures
from opfrel.operation.microgrids.layout import Layout
from opfrel.operation.microgrids.modes import Grouping, Mode
from opfrel.support.arrays import LOSS_MW, Floats, Ints, distinct_rows, sum_by

_TRADES = ("ibgc", "sber")
# A cell of the breakdown is (microgrid, class, mode), with this for the sum over one of them.
_ALL = -1


def is_joint(key: Hashable) -> TypeGuard[tuple[str, tuple[int, ...]]]:
    """Return whether a key is that of a joint group's probability."""
    return isinstance(key, tuple) and key[0] == "joint"


def _sums_of(m: int, k: int, mode: int) -> tuple[tuple[int, int, int], ...]:
    """Return a cell of the breakdown, and the four sums that it counts in."""
    return (m, k, mode), (m, k, _ALL), (m, _ALL, mode), (m, _ALL, _ALL), (_ALL, k, _ALL)


class MicrogridMeasures:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        inside = (layout.of_load < layout.microgrids) & (layout.rank < layout.uncontrolled_class)
        self._loads = np.flatnonzero(inside)
        pairs = zip(layout.of_load[inside].tolist(), layout.rank[inside].tolist(), strict=True)
        # A sum has an error of its own, so each is a column of the measure.
        sums = [
            cell for m, k in pairs for mode in range(len(Mode)) for cell in _sums_of(m, k, mode)
        ]
        self._column = {cell: column for column, cell in enumerate(sorted(set(sums)))}
        columns, starts = [self._column[x] for x in sums], np.arange(0, len(sums) + 1, 5)
        shape = len(self._loads) * len(Mode), len(self._column)
        self._sums = csr_array((np.ones(len(sums)), columns, starts), shape)

    def of_losses(self, rows: Ints, shed_mw: Floats, mode: Ints) -> Measures:
        """Measure curtailment by microgrid, class and mode. `mode` has a column for each zone."""
        layout, mode = self.layout, mode[:, self.layout.of_load]
        row, load = np.nonzero(shed_mw[:, self._loads])
        at = row, self._loads[load]
        cells = (shed_mw[at], (row, load * len(Mode) + mode[at]))
        breakdown = csr_array(cells, (len(shed_mw), self._sums.shape[0])) @ self._sums
        inside = layout.of_load[:, None] == np.arange(layout.microgrids)
        measures: Measures = {
            "microgrid_shed_mw": Measure(rows, breakdown),
            "microgrid_loss": Measure(rows, 1.0 * (shed_mw @ inside > LOSS_MW)),
        }
        for each in Mode:
            total_mw = (shed_mw * (mode == each)).sum(axis=1, keepdims=True)
            measures[f"{each.word}_shed_mw"] = Measure(rows, total_mw)
        return measures

    def in_each_mode(self, shed_mw: Floats) -> dict[Hashable, Floats]:
        """Return what `of_losses` measures, as dense rows, where row k is all in mode k."""
        rows = np.arange(len(Mode))
        measures = self.of_losses(rows, shed_mw, np.tile(rows[:, None], self.layout.zones))
        return {key: csr_array(measure.values).toarray() for key, measure in measures.items()}

    def of_trades(self, rows: Ints, ibgc_mw: Floats, sber_mw: Floats) -> Measures:
        measures: Measures = {}
        for name, power_mw in zip(_TRADES, (ibgc_mw, sber_mw), strict=True):
            power_mw = power_mw[:, : self.layout.microgrids]
            measures[f"microgrid_{name}_mw"] = Measure(rows, power_mw)
            measures[f"{name}_mw"] = Measure(rows, power_mw.sum(axis=1, keepdims=True))
        return measures

    def of_modes(self, rows: Ints, groups: Grouping) -> Measures:
        """Measure the modes and the joint groups. Normal, being so common, by its complement."""
        mode = groups.mode[:, : self.layout.microgrids]
        odd = np.flatnonzero(mode.any(axis=1))
        rows, mode, group = rows[odd], mode[odd], groups.group[odd, : mode.shape[1]]
        cells = np.hstack([mode > 0, *(mode == each for each in list(Mode)[1:])])
        measures: Measures = {"microgrid_mode": Measure(rows, 1.0 * cells)}
        row, zone = np.nonzero(mode == Mode.JOINT)
        first = np.unique(group[row, zone], return_index=True)[1]
        row, zone = row[first], zone[first]
        members = group[row] == group[row, zone][:, None]
        packed: np.ndarray = np.packbits(members, axis=1)
        sample, kind = distinct_rows(packed) if len(row) else (row, row)
        for k, at in enumerate(sample.tolist()):
            found = rows[np.sort(row[kind == k])]
            key = ("joint", tuple(np.flatnonzero(members[at]).tolist()))
            measures[key] = Measure(found, np.ones((len(found), 1)))
        return measures

    def upper_bounds(self, most_demand_mw: Floats) -> dict[Hashable, Floats]:
        """Return the most that each of these measures can be, but for the joint groups."""
        layout = self.layout
        worst = self.in_each_mode(np.tile(most_demand_mw, (len(Mode), 1)))
        zone_mw = sum_by(layout.of_load, most_demand_mw, layout.zones)[None]
        traded = self.of_trades(np.zeros(1, np.int64), zone_mw, zone_mw)
        worst |= {key: measure.values for key, measure in traded.items()}
        worst["microgrid_mode"] = np.ones((1, len(Mode) * layout.microgrids))
        return {key: values.max(axis=0) for key, values in worst.items()}

    def indices(self, estimates: Estimates) -> dict[str, Index]:
        year_h = self.layout.system.calendar.year_h
        keys = {f"eens_{mode.word}_mwh": f"{mode.word}_shed_mw" for mode in Mode}
        keys |= {f"{name}_mwh": f"{name}_mw" for name in _TRADES}
        return {
            name: estimates[key][0].scaled(year_h) for name, key in keys.items() if key in estimates
        }

    def sections(self, estimates: Estimates) -> dict[str, Any]:
        names, year_h = self.layout.names, self.layout.system.calendar.year_h

        def energy(key: str, column: int | None) -> Index:
            if key not in estimates or column is None:  # no trades, or no load
                return Index.exact(0.0)
            return estimates[key][column].scaled(year_h)

        def eens(m: int, k: int = _ALL, mode: int = _ALL) -> Index:
            return energy("microgrid_shed_mw", self._column.get((m, k, mode)))

        def by_class(m: int, k: int) -> dict[str, Any]:
            voll = float(self.layout.class_voll[k])
            return {"class": k + 1, "voll_per_mwh": voll, "eens_mwh": eens(m, k)}

        def by_mode(m: int, k: int = _ALL) -> dict[str, Index]:
            return {f"eens_{mode.word}_mwh": eens(m, k, mode) for mode in Mode}

        microgrids = [
            {
                "name": name,
                "lolp": estimates["microgrid_loss"][m],
                "lole_h": estimates["microgrid_loss"][m].scaled(year_h),
                "eens_mwh": eens(m),
                **by_mode(m),
                **{f"{x}_mwh": energy(f"microgrid_{x}_mw", m) for x in _TRADES},
            }
            for m, name in enumerate(names)
        ]
        cells = [(m, k) for m, k, mode in self._column if k != _ALL and mode == _ALL]
        return {
            "modes": self._modes(estimates),
            "microgrids": microgrids,
            "load_classes": [by_class(m, k) for m, k in cells if m == _ALL],
            "microgrid_classes": [
                {"microgrid": names[m], **by_class(m, k), **by_mode(m, k)}
                for m, k in cells
                if m != _ALL
            ],
        }

    def _modes(self, estimates: Estimates) -> list[dict[str, Any]]:
        names, measured = self.layout.names, estimates["microgrid_mode"]

        def single(mode: Mode) -> list[tuple[Mode, tuple[int, ...], Index]]:
            found = [measured[mode * len(names) + m] for m in range(len(names))]
            return [(mode, (m,), x if mode else x.complement()) for m, x in enumerate(found)]

        joint = [
            (Mode.JOINT, key[1], estimate[0])
            for key, estimate in estimates.items()
            if is_joint(key)
        ]
        joint.sort(key=lambda row: (-row[2].value, row[1]))
        return [
            {
                "mode": mode.word,
                "microgrids": [names[m] for m in members],
                "probability": probability,
                "duration_h": probability.scaled(self.layout.system.calendar.year_h),
            }
            for mode, members, probability in (
                *single(Mode.NORMAL),
                *joint,
                *single(Mode.ISLAND),
                *single(Mode.SHUTDOWN),
            )
        ]
