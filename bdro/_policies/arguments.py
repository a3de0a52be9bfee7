"""What a policy accepts, and the remedy for what it does not."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from bdro._arguments import count, frozen_array, number
from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._methods.base import Method
from bdro._methods.drawing import Bayesian
from bdro._methods.empirical import Empirical, EmpiricalDRO
from bdro._model.conditions import has_integers
from bdro._model.declaration import Declaration
from bdro._model.leaves import Uncertain
from bdro._model.risks import Threshold
from bdro._policies.horizon import Horizon, copied, set_value


def horizon_for(
    declaration: Declaration, periods: Any, discount: Any, parameters: Any, final: Any
) -> Horizon:
    discount = number("discount", discount, above=0)
    is_endless = isinstance(periods, float) and periods == math.inf
    periods = periods if is_endless else count("periods", periods)
    if discount > 1 or (discount == 1 and is_endless):
        raise ModelError("discount must be at most 1, and below 1 for an infinite horizon.")
    declaration, final = copied(declaration, _checked_final(declaration, final, periods))
    in_final = [] if final is None else final.parameters()
    known = {p.id: p for p in [*declaration.parameters, *in_final]}
    tables = _checked_parameters(list(known.values()), parameters)
    if final is not None:
        for parameter in in_final:
            if (table := tables.get(parameter.name())) is not None:
                set_value(parameter, table[(periods - 1) % len(table)], periods - 1)
            if parameter.value is None:
                raise ModelError(f"The parameter {parameter.name()} in final has no value.")
        fixed = {id(p): cp.Constant(p.value) for p in in_final}
        final = final.tree_copy(id_objects=fixed)
    own = {p.name(): tables[p.name()] for p in declaration.parameters if p.name() in tables}
    return Horizon(declaration, periods, discount, own, final)


def check_fit(declaration: Declaration, method: Any) -> None:
    if not declaration.states:
        raise ModelError(
            "The problem holds no bdro.State, so its periods are separate. Declare what carries "
            "over as one, or use solve."
        )
    if has_integers(declaration.variables):
        raise ModelError(
            "A policy's cuts hold for continuous decisions only. Drop integer=True or "
            "boolean=True and round the decisions, or decide each period by solve or backtest."
        )
    if declaration.limits or any(isinstance(v, Threshold) for v in declaration.variables):
        raise ModelError(
            "A risk limit or a cvar has no nested meaning. Charge the shortfall in the cost, and "
            "let the method carry the caution, as BayesianRisk or a radius does."
        )
    if declaration.support.periods is not None:
        raise ModelError(
            "A policy's Uncertain is one period's outcome. Declare it without periods=."
        )
    if not isinstance(method, Method):
        raise ModelError(f"The first argument must be a method, not a {type(method).__name__}.")
    if not isinstance(method, Bayesian | Empirical | EmpiricalDRO):
        raise ModelError(
            f"{type(method).__name__} moves the outcomes, but a policy needs fixed scenarios. Use "
            "Empirical, EmpiricalDRO or a Bayesian method."
        )


def _checked_final(declaration: Declaration, final: Any, periods: float) -> cp.Expression | None:
    if final is None:
        return None
    if math.isinf(periods):
        raise ModelError("An infinite horizon has no last period. Leave final out.")
    final = cp.Constant(final) if isinstance(final, int | float) else final
    if not isinstance(final, cp.Expression) or final.size != 1:
        raise ModelError("final must be one cvxpy expression of the last .next, such as a sum.")
    own = {state.next.id for state in declaration.states}
    for leaf in [*final.variables(), *(p for p in final.parameters() if isinstance(p, Uncertain))]:
        if leaf.id not in own:
            raise ModelError(f"final may hold only the states' .next, but holds {leaf.name()}.")
    is_cost = isinstance(declaration.objective, cp.Minimize)
    if not (final.is_convex() if is_cost else final.is_concave()):
        wanted = "a convex cost" if is_cost else "a concave gain, since the problem maximises"
        raise ModelError(f"final is added to the objective, so it must be {wanted}.")
    return cp.sum(final)


def _checked_parameters(known: Sequence[cp.Parameter], parameters: Any) -> dict[str, Array]:
    if not isinstance(parameters, Mapping | None):
        raise ModelError("parameters must map each cp.Parameter to its values by period.")
    names, found = [parameter.name() for parameter in known], {}
    for key, values in (parameters or {}).items():
        name = key.name() if isinstance(key, cp.Parameter) else key
        if names.count(name) != 1:
            raise ModelError(
                f"parameters names {name!r}, but the problem must have exactly one cp.Parameter of "
                f"that name. It has: {', '.join(names) or 'none'}."
            )
        shape, table = known[names.index(name)].shape, frozen_array(name, values)
        if table.ndim != len(shape) + 1 or table.shape[1:] != shape or not len(table):
            raise ModelError(
                f"{name} needs a value of shape {shape} for each period, but has {table.shape}."
            )
        if not np.isfinite(table).all():
            raise ModelError(f"The values of {name} by period must be finite.")
        found[name] = table
    return found
