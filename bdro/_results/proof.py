"""The one proof whose multipliers give the prices, the price of the radius and the worst case."""

import contextlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bdro._clock import OutOfTimeError
from bdro._errors import Error
from bdro._model.conditions import Condition
from bdro._model.graph.linear import constant, difference, picked, scaled
from bdro._solving.certificate.certificate import Certificate
from bdro._solving.objectives.base import Objective
from bdro._solving.routes import Settings, optimise

# The multipliers of a looser bound than this say little about the optimum.
WIDEST_GAP = 1e-4


@dataclass(frozen=True)
class Proof:
    objective: Objective
    certificate: Certificate

    @cached_property
    def continuous(self) -> Certificate:
        """Branching leaves no multipliers, so the rest is solved again with the integers fixed.

        It is the certificate itself where there is no rest, or where that solve fails.
        """
        certificate, model = self.certificate, self.objective.sample.model
        has_rest = not model.integers.all() or model.has_recourse or model.limits
        if not (certificate.integer and has_rest) or certificate.incumbent is None:
            return certificate
        (integers,) = np.nonzero(model.integers)
        values = constant(certificate.incumbent.point[integers])
        change = difference(picked(model.x, integers), values)
        held = [Condition(scaled(change, s), False, "the integers are fixed") for s in (1, -1)]
        settings = Settings(tol=min(certificate.tol, WIDEST_GAP), relaxed=True)
        with contextlib.suppress(Error, OutOfTimeError):
            found = optimise(self.objective.restricted(held), settings).certificate
            if found.gap <= WIDEST_GAP:
                return found
        return certificate
