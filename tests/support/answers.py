"""Results made by hand, for the tests of how results are shown and stored."""

from dataclasses import replace

from opfrel.model.estimates import Index
from opfrel.results import Comparison, Result
from opfrel.results.core.indices import loss_indices

# Markup, a formula, mathematics that matplotlib cannot parse, and a terminal's escape code.
HOSTILE = ("<b>North & South</b>", "=1+1", r"$\nope{$ [/red] 東", "a\x1b[2Jb")


def sampled(value, stderr):
    return Index(value, stderr, value - 1.96 * stderr, value + 1.96 * stderr)


def indices(eens_mwh):
    loss, shed_mw = sampled(eens_mwh / 1e5, 2e-5), sampled(eens_mwh / 8760, 2 / 8760)
    return loss_indices(loss, shed_mw, 8760)


def result(names=("A", "B", "C", "D"), eens_mwh=100.0, **sections):
    """A sampled run on a chain of buses, numbered 10, 20, …; a later bus loses more."""
    count = len(names)
    shares = [2 * (k + 1) / (count * (count + 1)) for k in range(count)]
    chain = [[k, k + 1] for k in range(count - 1)]
    usual = {
        "buses": [
            {"name": name, "index": 10 * (k + 1), **indices(eens_mwh * shares[k])}
            for k, name in enumerate(names)
        ],
        "month_hours": [
            {"month": 12, "hour": 17, "eens_mwh": sampled(0.75 * eens_mwh, 1)},
            {"month": 2, "hour": 3, "eens_mwh": sampled(0.25 * eens_mwh, 1)},
        ],
        "convergence": [
            {"samples": 1000, "eens_mwh": sampled(1.1 * eens_mwh, 20)},
            {"samples": 100_000, "eens_mwh": sampled(eens_mwh, 2)},
        ],
        "cyber_states": {"before": 2**count, "after": 3},
        "cyber_nodes": [
            {
                "name": name,
                "role": "switch" if k else "server",
                "out_of_reach": Index.exact(k / 1e4),
            }
            for k, name in enumerate(names)
        ],
        "layout": {
            "bus_nodes": list(range(count)),
            "bus_xy": [None] * count,
            "branches": chain,
            "cyber_links": chain,
        },
    }
    return Result(
        case=names[0],
        method="sample",
        hours=8760,
        states=100_000,
        seconds=0.5,
        indices=indices(eens_mwh),
        sections=usual | sections,
        warnings=(f"Look at {names[-1]}.",),
        assumptions=("Load is constant.",),
        settings={"seed": 7, "down": [names[0]], "cov": None},
        cyber="ring",
    )


def comparison(networks=("bus", "ring")):
    """STR loses 100 MWh. DTR saves 30 of them on the first network, and 40 on the second."""

    def change(eens_mwh):
        return loss_indices(sampled(eens_mwh / 1e5, 1e-5), sampled(eens_mwh / 8760, 1 / 8760), 8760)

    return Comparison(
        tuple(
            replace(
                result(eens_mwh=100.0 - saved),
                ratings=ratings,
                cyber=network,
                variant={"ratings": ratings, "cyber": network},
                difference=change(-saved),
                difference_from_str=change(-saved) if saved else None,
                assumptions=("Load is constant.", *["Sensors fail."] * (ratings == "dtr")),
            )
            for ratings, savings in (("str", (0, 0)), ("dtr", (30, 40)))
            for network, saved in zip(networks, savings, strict=True)
        )
    )


def four_ratings():
    """STR loses 100 MWh. Seasonal ratings save 10, AAR 25, and DTR 30 to 40 by its network."""
    savings = {"str": (0,) * 3, "seasonal": (10,) * 3, "aar": (25,) * 3, "dtr": (30, 39, 40)}
    runs = []
    for before, kind in zip((None, *savings), savings, strict=False):
        for k, network in enumerate(("bus", "ring", "star")):
            saved, merged = savings[kind][k], 3 if kind == "dtr" else 1
            change = {"eens_mwh": sampled(-saved, 1)}
            sections = {"cyber_states": {"before": 16, "after": merged}}
            if before:
                added = sampled(savings[before][k] - saved, 1)
                sections["step"] = {"from": before, "eens_mwh": added}
            runs.append(
                replace(
                    result(eens_mwh=100.0 - saved, **sections),
                    ratings=kind,
                    cyber=network,
                    variant={"ratings": kind, "cyber": network},
                    difference=change,
                    difference_from_str=change if before else None,
                    warnings=(),
                )
            )
    return Comparison(tuple(runs))
