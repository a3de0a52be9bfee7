"""The result of a solve."""

from dataclasses import dataclass, field
from typing import Any

from bdro._arrays import Array
from bdro._data.past import NO_PAST, Past
from bdro._families.scenarios import Scenarios
from bdro._migrations import Versioned
from bdro._results.display.report import Report
from bdro._results.display.solution_report import solution_report
from bdro._results.prices import Duals

_NO_DUALS = Duals()


@dataclass(frozen=True, eq=False, repr=False)
class WorstCaseDistribution:
    """The worst-case distribution, laid out like `Scenarios`: each row of `weights` sums to 1.

    Block i has probability `block_weights[i]`.
    """

    outcomes: Any
    weights: Array
    block_weights: Array

    def __repr__(self) -> str:
        return "WorstCase({} blocks of {} outcomes)".format(*self.weights.shape)


@dataclass(frozen=True)
class Context:
    """What a report or a picture needs beside the results."""

    maximize: bool
    entries: tuple[str, ...]
    rows: Array | None
    # The nominal value plus √(2ε/φ″) standard deviations.
    small_radius_value: float | None
    # For an entry, the decision that the cost compares it with, and so shares its axis.
    paired: dict[int, int]
    # The first release pickled none of the rest.
    past: Past = NO_PAST
    # What a family that follows time makes of each row, in time order; None for other families.
    fitted: Array | None = None
    duals: Duals = _NO_DUALS
    # For paths, each entry's place when they are laid out period by period.
    places: Array | None = None
    # Each state's name, and the value that the period starts with.
    states: tuple[tuple[str, Array], ...] = ()

    @property
    def binding(self) -> tuple[tuple[str, Array], ...]:
        """Each constraint that has a price, and its dual values without their noise."""
        return self.duals.binding


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Versioned):
    """A decision, and the proof of how good it is.

    `value` is the method's objective at the decision, evaluated afresh; the optimum lies between it
    and `bound`. `status` is "optimal" only where their relative `gap` is within the tolerance, and
    otherwise "inaccurate" or "time_limit". `nominal` is the expected objective with no robustness.
    `standard_error` is the Monte Carlo error of `value`, or None where nothing was drawn.
    `worst_case` gives `value` as its expected objective, and no continuous decision does better
    against it; it is None where there is no such distribution. `radius_price` is the slope of
    `value` in the radius, or None for a method without one. `columns` name the uncertain entries:
    by their labels, or else as the data does.
    """

    status: str
    value: float
    bound: float
    gap: float
    decisions: dict[str, Array]
    radii: Array
    nominal: float
    standard_error: float | None
    scenarios: Scenarios
    worst_case: WorstCaseDistribution | None
    method: Any
    algorithm: str
    solver: str
    seed: int
    seconds: float
    columns: tuple[Any, ...] | None
    warnings: tuple[str, ...]
    _context: Context = field(repr=False)
    radius_price: float | None = None

    def plot(self, path: Any = None) -> Any:
        """Draw the data, the nominal and worst-case distributions, and the decision.

        With `Regression`, the history and the forecast with its band come first.
        Returns a matplotlib figure, and saves it if a `path` is given.
        """
        from bdro._results.display.solution_plot import plot_solution

        return plot_solution(self, path)

    def _report(self) -> Report:
        return solution_report(self)

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()
