"""The measures of microgrids, and the parts of the result that follow from them."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from opfrel.model.arrays import LOSS_MW, Floats, Ints
from opfrel.model.estimates import Index
from opfrel.model.measures import Estimates, Measure, Measures
from opfrel.operation.microgrids.balance import totals
from opfrel.operation.microgrids.layout import Layout
from opfrel.operation.microgrids.modes import Grouping, Mode

_PROBABILITIES = ("microgrid_mode", "microgrid_loss")
_TRADES = ("ibgc", "sber")
# A cell of the breakdown is (microgrid, class, mode), with this for the sum over one of them.
_ALL = -1


class Tables:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        inside = (layout.of_load < layout.microgrids) & (layout.rank < layout.held)
        self._loads = np.flatnonzero(inside)
        pairs = zip(layout.of_load[inside].tolist(), layout.rank[inside].tolist(), strict=True)
        # A sum has an error of its own, so each is a column of the measure.
        sums = [
            cell
            for m, k in pairs
            for mode in range(len(Mode))
            for cell in (
                (m, k, mode),
                (m, k, _ALL),
                (m, _ALL, mode),
                (m, _ALL, _ALL),
                (_ALL, k, _ALL),
                (_ALL, _ALL, mode),
            )
        ]
        self._column = {cell: column for column, cell in enumerate(sorted(set(sums)))}
        entries = (
            np.ones(len(sums)),
            [self._column[x] for x in sums],
            np.arange(0, len(sums) + 1, 6),
        )
        self._sums = csr_array(entries, (len(self._loads) * len(Mode), len(self._column)))

    def breakdown(self, shed_mw: Floats, mode: Ints) -> csr_array:
        """Return curtailment by microgrid, class and mode. `mode` has a column for each zone."""
        shed_mw = shed_mw[:, self._loads]
        row, load = np.nonzero(shed_mw)
        column = load * len(Mode) + mode[row, self.layout.of_load[self._loads[load]]]
        by_mode = csr_array(
            (shed_mw[row, load], (row, column)), (len(shed_mw), self._sums.shape[0])
        )
        return by_mode @ self._sums

    def of_losses(self, rows: Ints, shed_mw: Floats, mode: Ints) -> Measures:
        of_load = self.layout.of_load[:, None] == np.arange(self.layout.microgrids)
        return {
            "microgrid_shed_mw": Measure(rows, self.breakdown(shed_mw, mode)),
            "microgrid_loss": Measure(rows, 1.0 * (shed_mw @ of_load > LOSS_MW)),
        }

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
        packed = np.packbits(members, axis=1)
        codes = np.ascontiguousarray(packed).view(np.dtype((np.void, packed.shape[1]))).ravel()
        _, sample, kind = np.unique(codes, return_index=True, return_inverse=True)
        for k, at in enumerate(sample.tolist()):
            found = rows[np.sort(row[kind == k])]
            key = ("joint", tuple(np.flatnonzero(members[at]).tolist()))
            measures[key] = Measure(found, np.ones((len(found), 1)))
        return measures

    def ceiling(self, key: Hashable, most_demand_mw: Floats) -> Floats | float | None:
        """Return the most that one of these measures can be, and None for any other."""
        if key in _PROBABILITIES or (isinstance(key, tuple) and key[0] == "joint"):
            return 1.0
        layout = self.layout
        if key == "microgrid_shed_mw":
            modes = np.repeat(np.arange(len(Mode))[:, None], layout.zones, axis=1)
            worst = np.tile(most_demand_mw, (len(Mode), 1))
            return self.breakdown(worst, modes).toarray().max(axis=0)
        most_mw = totals(layout.of_load, most_demand_mw, layout.zones)
        traded = self.of_trades(np.zeros(1, np.int64), most_mw[None], most_mw[None])
        return traded[key].values[0] if key in traded else None

    def describe(self, estimates: Estimates) -> tuple[dict[str, Index], dict[str, Any]]:
        if "microgrid_mode" not in estimates:
            return {}, {}
        names, year_h = self.layout.names, self.layout.system.calendar.year_h

        def energy(key: str, column: int | None) -> Index:
            known = key in estimates and column is not None
            return estimates[key][column or 0].scaled(year_h) if known else Index.exact(0.0)

        def eens(m: int = _ALL, k: int = _ALL, mode: int = _ALL) -> Index:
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
        sections = {
            "modes": self._modes(estimates),
            "microgrids": microgrids,
            "load_classes": [by_class(m, k) for m, k in cells if m == _ALL],
            "microgrid_classes": [
                {"microgrid": names[m], **by_class(m, k), **by_mode(m, k)}
                for m, k in cells
                if m != _ALL
            ],
        }
        traded = {f"{x}_mwh": energy(f"{x}_mw", 0) for x in _TRADES if f"{x}_mw" in estimates}
        return by_mode(_ALL) | traded, sections

    def _modes(self, estimates: Estimates) -> list[dict[str, Any]]:
        names, measured = self.layout.names, estimates["microgrid_mode"]

        def single(mode: Mode) -> list[tuple[Mode, tuple[int, ...], Index]]:
            found = [measured[mode * len(names) + m] for m in range(len(names))]
            return [(mode, (m,), x if mode else x.complement()) for m, x in enumerate(found)]

        joint = [
            (Mode.JOINT, key[1], estimate[0])
            for key, estimate in estimates.items()
            if isinstance(key, tuple) and key[0] == "joint"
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
