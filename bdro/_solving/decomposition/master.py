"""The master problem of every cutting-plane loop, and the bound that its multipliers prove.

minimise     the first stage's own objective + θ
subject to   the first stage's constraints
             θ ≥ floor + gradient·(x − point)     an optimality cut, from an allowed point
             0 ≥ floor + gradient·(x − point)     a feasibility cut, from any other.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bdro._arrays import Array
from bdro._solving.certificate.certificate import Evaluation
from bdro._solving.certificate.duality import lower_bound
from bdro._solving.certificate.multipliers import Multipliers, Priced
from bdro._solving.solvers.answer import Answer
from reformulations.cones.affine import Affine, stacked
from reformulations.cones.program import ConeProgram


class MasterProblem:
    """θ is the last column, between `floor` and `ceiling`. Cuts are the last linear rows."""

    def __init__(
        self, first_stage: ConeProgram, floor: float = -np.inf, ceiling: float = np.inf
    ) -> None:
        self._first_stage, self._range = first_stage, (floor, ceiling)
        self.theta = Affine.of_columns(len(first_stage.c), 1)
        self._cuts: list[Evaluation] = []
        self._rows: list[Affine] = []

    def add(self, cuts: Sequence[Evaluation], heights: Affine | None = None) -> Affine:
        """Returns the new rows, for a solver that keeps the master between solves.

        `heights` are the cuts' right-hand sides, where the master has coordinates of its own.
        """
        heights = cut_heights(cuts) if heights is None else heights
        rows = self.theta * np.array([float(cut.usable) for cut in cuts]) - heights
        self._cuts += cuts
        self._rows.append(rows)
        return rows

    @property
    def program(self) -> ConeProgram:
        first, (floor, ceiling) = self._first_stage, self._range
        linear, cones = [first.slack], []
        if first.cones:
            linear, cones = [first.slack[: first.linear]], [first.slack[first.linear :]]
        return replace(
            first,
            c=np.append(first.c, 1.0),
            slack=stacked([*linear, *self._rows, *cones]),
            lower=np.append(first.lower, floor),
            upper=np.append(first.upper, ceiling),
            P=None if first.P is None else stacked([first.P, Affine.of(np.zeros(1))]),
        )

    @property
    def cut_rows(self) -> Array:
        return self._first_stage.linear + np.arange(len(self._cuts))

    def proof(
        self, answer: Answer, aim: float, priced: Callable[[Array, Array], Priced]
    ) -> tuple[float, Multipliers]:
        """A checked bound, to within `aim` if it can. `priced` names the first stage's prices."""
        program, rows = self.program, self.cut_rows
        bound = lower_bound(program, answer.x, answer.z, program.value(answer.x), aim)
        shares = list(zip(bound.z[rows], self._cuts, strict=True))
        return bound.value, Multipliers(
            partial(priced, np.delete(bound.z, rows), bound.residual[:-1]),
            [(share, cut) for share, cut in shares if cut.usable],
            [(share, cut) for share, cut in shares if not cut.usable],
        )


def cut_heights(cuts: Sequence[Evaluation]) -> Affine:
    gradients, points = np.array([c.gradient for c in cuts]), np.array([c.point for c in cuts])
    floors = np.array([cut.floor for cut in cuts])
    return Affine.of_matrix(gradients, floors - np.vecdot(gradients, points))
