"""The two ways to solve the states of one network: the screen, and HiGHS for what it leaves."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Generic, TypeVar

from opfrel.model.system import System
from opfrel.support.arrays import Ints
from opfrel.support.errors import SolveError
from opfrel.support.stopwatch import importing, skip_compiling
from opfrel_solvers.problem import Network, SolverError
from opfrel_solvers.screening.arrays import Screen, new_screen

if TYPE_CHECKING:
    from opfrel_solvers.curtailment import CurtailmentLp

Lp = TypeVar("Lp", bound="CurtailmentLp")

skip_compiling()


def curtailment_lp(network: Network) -> "CurtailmentLp":
    # Most runs never get here, and a worker starts sooner without Pyomo.
    with importing():
        from opfrel_solvers.curtailment import CurtailmentLp

    return CurtailmentLp(network)


class Solvers(Generic[Lp]):
    """Each is built when it is first needed."""

    def __init__(self, system: System, network: Network, new_lp: Callable[[Network], Lp]) -> None:
        self._system, self._network, self._new_lp = system, network, new_lp
        self._hot = False
        self.lp_states = 0

    @cached_property
    def screen(self) -> Screen | None:
        """None where every state goes to HiGHS."""
        try:
            return None if self._system.settings.plain else new_screen(self._network)
        except RuntimeError:  # no shift factors exist, but the LP needs none
            return None

    @cached_property
    def _lp(self) -> Lp:
        return self._new_lp(self._network)

    @contextmanager
    def highs(self, events: Ints) -> Iterator[Lp]:
        """Yield the LP for one state, and name that state if HiGHS fails."""
        self.lp_states += 1
        self._hot = True
        try:
            yield self._lp
        except SolverError as error:
            raise unsolved(self._system, events, error) from error

    def restart(self) -> None:
        if self._hot:
            self._lp.lp.forget()
        self._hot = False


def unsolved(system: System, events: Ints, error: SolverError) -> SolveError:
    labels = system.event_labels()
    state = ", ".join(labels[event] for event in events) or "nothing down"
    return SolveError(
        f"The state with {state} could not be solved: {error}.\n"
        "    Check the reactances and limits of the branches for values that are far out of scale."
    )
