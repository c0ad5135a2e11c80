"""How a group of microgrids shares a shortage: as one owner, or by trades between owners.

Power is indexed [member, case] and demand [member, class, case], with classes by rising priority.
"""

from typing import NamedTuple

import numpy as np

from opfrel.operation.core.shedding_order import shed_by_class
from opfrel.support.arrays import LOSS_MW, Floats
from opfrel_solvers.jit import entry, kernel

RULES = ("es", "esod", "ps")
_EQUAL, _PROPORTIONAL = RULES.index("es"), RULES.index("ps")


class Service(NamedTuple):
    lost: Floats  # the share of each demand that is shed
    ibgc_mw: Floats  # by member and case: own load dropped in order to sell
    sber_mw: Floats  # load served from such sales


def serve(
    power_mw: Floats, demand_mw: Floats, rule: str | None, uncontrolled: int | None
) -> Service:
    """Return what each member loses: by trades under `rule`, or else each on its own.

    Class `uncontrolled` cannot be told to shed, so a group that cannot carry it loses all its load.
    """
    lost = np.empty(demand_mw.shape)
    for member in zip(power_mw.copy(), demand_mw, lost, strict=True):
        shed_by_class(*member)
    ibgc_mw = sber_mw = np.broadcast_to(0.0, power_mw.shape)
    if rule is not None:
        shed_mw = trade(power_mw, demand_mw, rule)[0]
        ibgc_mw, sber_mw = compensation(shed_mw, lost * demand_mw)
        lost = shed_mw / np.maximum(demand_mw, 1e-300)
    if uncontrolled is not None:
        collapsed = (lost[:, uncontrolled] * demand_mw[:, uncontrolled]).sum(axis=0) > LOSS_MW
        np.maximum(lost, collapsed, out=lost)
        ibgc_mw, sber_mw = ibgc_mw * ~collapsed, sber_mw * ~collapsed
    return Service(lost, ibgc_mw, sber_mw)


def compensation(shed_mw: Floats, alone_mw: Floats) -> tuple[Floats, Floats]:
    """Return IbGC, the load shed beyond an island's, and SbER, the load that this serves."""
    more_mw = shed_mw - alone_mw
    ibgc_mw, saved_mw = np.maximum(more_mw, 0).sum(axis=1), np.maximum(-more_mw, 0).sum(axis=1)
    ibgc_mw[ibgc_mw < 1e-12] = 0.0  # rounding
    return ibgc_mw, saved_mw * (ibgc_mw.sum(axis=0) / np.maximum(saved_mw.sum(axis=0), 1e-300))


def trade(power_mw: Floats, demand_mw: Floats, rule: str) -> tuple[Floats, Floats]:
    """Return what separate owners shed and their net purchases (the paper's Algorithm 2)."""
    shed_mw, bought_mw = np.zeros(demand_mw.shape), np.zeros(power_mw.shape)
    power, demand = (np.require(each, float, ["C", "W"]) for each in (power_mw, demand_mw))
    room = np.empty(demand.shape[:2]), np.empty(len(power)), np.empty(len(power))
    _trade(power, demand, RULES.index(rule), shed_mw, bought_mw, room)
    return shed_mw, bought_mw


@kernel
def ration(claims: Floats, claimed: float, amount: float, rule: int) -> None:
    """Cut claims that add up to `claimed` down to `amount`, in place, by a bankruptcy rule."""
    if claimed <= amount:
        return
    if rule == _PROPORTIONAL:
        for m in range(len(claims)):
            claims[m] *= amount / claimed
        return
    # Both other rules find the level ψ at which Σ min(c, ψ) is the amount, or else the deficit.
    wanted, level = amount if rule == _EQUAL else claimed - amount, 0.0
    before = len(claims) + 1
    while True:
        above, below = 0, 0.0
        for m in range(len(claims)):
            above += claims[m] > level
            below += claims[m] * (claims[m] <= level)
        if above == 0 or above >= before:
            break
        level, before = (wanted - below) / above, above
    for m in range(len(claims)):
        capped = min(claims[m], level)
        claims[m] = capped if rule == _EQUAL else claims[m] - capped


@entry
def _trade(
    power: Floats, demand: Floats, rule: int, shed: Floats, bought: Floats, room: tuple[Floats, ...]
) -> None:
    members, classes, cases = demand.shape
    # What a member has left after this class and all dearer ones, purchases included.
    spare, offers, requests = room
    for case in range(cases):
        for m in range(members):
            left = power[m, case]
            for k in range(classes - 1, -1, -1):
                left -= demand[m, k, case]
                spare[m, k] = left
        for k in range(classes - 1, -1, -1):
            total = 0.0
            for m in range(members):
                total += spare[m, k]
            # Sellers give up spare power first, and then their cheaper classes in turn.
            for j in range(0 if total > 0 else k, k + 1):
                offered, requested = 0.0, 0.0
                for m in range(members):
                    offers[m], requests[m] = max(spare[m, j], 0.0), max(-spare[m, k], 0.0)
                    offered, requested = offered + offers[m], requested + requests[m]
                if min(offered, requested) <= 0:
                    continue
                ration(offers, offered, requested, rule)
                ration(requests, requested, offered, rule)
                for m in range(members):
                    bought[m, case] += requests[m] - offers[m]
                    for i in range(k + 1):
                        spare[m, i] += requests[m] - offers[m]
            if total <= 0:
                for m in range(members):
                    shed[m, k, case] = min(max(-spare[m, k], 0.0), demand[m, k, case])
                    for j in range(k):
                        shed[m, j, case] = demand[m, j, case]
                break
