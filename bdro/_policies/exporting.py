"""One period's program, with its cuts."""

import copy

import cvxpy as cp

from bdro._arrays import Array
from bdro._export.building import Facts, main_source
from bdro._export.program import Program
from bdro._model.declaration import Declaration
from bdro._model.leaves import Recourse
from bdro._model.model import by_name
from bdro._model.scenarios.sample import Sample
from bdro._policies.simulation import Rule
from bdro._results.display.declaration_report import declaration_rows
from bdro._solving.objectives.scenario import ScenarioObjective


def period_program(rule: Rule, state: Array, facts: Facts) -> Program:
    """The declared period from `state`, with a cost-to-go, or a gain-to-go, that the cuts bound."""
    horizon, cuts, limits = rule.horizon, rule.future.cuts, rule.future.limits
    is_last = rule.t + 1 == horizon.periods
    declared = horizon.declared(rule.t, with_final=is_last)
    for own, value in zip(declared.states, by_name(declared.states, state).values(), strict=True):
        own.initial = value
    objective, constraints = declared.objective, list(declared.constraints)
    following = cp.hstack([cp.vec(own.next, order="C") for own in declared.states])
    if len(cuts) and not is_last:
        name, taken = "cost_to_go" if horizon.sign > 0 else "gain_to_go", _names(declared)
        while name in taken:
            name += "_"
        to_go = Recourse(name=name)
        objective = type(objective)(objective.args[0] + horizon.discount * to_go)
        above = horizon.sign * to_go >= cuts[:, :-1] @ following + cuts[:, -1]
        constraints.append(_labelled(above, "cuts"))
    if len(limits):
        allowed = limits[:, :-1] @ following + limits[:, -1] <= 0
        constraints.append(_labelled(allowed, "feasibility_cuts"))
    model = horizon.built(Declaration(objective, constraints))
    sample, risk = Sample(model, rule.measure.blocks), copy.deepcopy(rule.measure.risk)
    counts = f"{0 if is_last else len(cuts)} on the cost-to-go, {len(limits)} on feasibility"
    facts = [*declaration_rows(declared), *facts, ("cuts", counts)]
    return Program(main_source(facts, ScenarioObjective(sample, risk), model.support))


def _names(declared: Declaration) -> set[str]:
    return {leaf.name() for leaf in (*declared.variables, *declared.recourse, *declared.states)}


def _labelled(constraint: cp.Constraint, label: str) -> cp.Constraint:
    constraint.label = label
    return constraint
