"""The rules find their atoms, whatever classes cvxpy's functions return."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import huber

import bdro
from bdro._model.graph import atoms, lowering
from bdro._model.graph.linear import linear
from bdro._model.graph.node import Input, Outcome, in_order
from bdro._model.graph.opaque import Opaque
from tests.bdro.model.graph.test_atoms import GENERAL, OUTCOMES, VECTORISED

HuberAtom = type(cp.huber(cp.Variable()))


def opaque_atoms(cost):
    x, X, u = cp.Variable(3), cp.Variable((2, 3)), bdro.Uncertain(3, lower=0)
    leaves = {x.id: linear(Input(3)), X.id: linear(Input(6)), u.id: linear(Outcome(3))}
    nodes = in_order([lowering.Lowering(leaves)(cost(x, X, u))])
    return [atoms.short_name(node.atom) for node in nodes if isinstance(node, Opaque)]


@pytest.mark.parametrize("name", VECTORISED)
def test_vectorised_atoms_are_not_opaque(name):
    assert opaque_atoms(VECTORISED[name]) == (["prod"] if name == "curved data" else [])


@pytest.mark.parametrize("name", GENERAL)
def test_other_atoms_are_opaque(name):
    assert opaque_atoms(GENERAL[name])


@pytest.fixture
def replace_in_cvxpy(monkeypatch):
    lowering._rules.cache_clear()
    yield lambda name, function: monkeypatch.setattr(cp, name, function)
    lowering._rules.cache_clear()


def test_classes_may_become_functions(replace_in_cvxpy):
    names = "huber abs exp log log1p logistic entr maximum minimum max min norm1 norm_inf"
    for name in [*names.split(), "log_sum_exp", "quad_over_lin", "multiply", "reshape"]:
        atom = getattr(cp, name)
        replace_in_cvxpy(name, lambda *args, atom=atom, **settings: atom(*args, **settings))
    assert [atom for cost in VECTORISED.values() for atom in opaque_atoms(cost)] == ["prod"]


def test_a_composed_function_does_not_take_the_rule_of_its_outer_atom(replace_in_cvxpy):
    replace_in_cvxpy("exp", lambda x: cp.logistic(2 * x))
    x, u = cp.Variable(3, value=np.zeros(3)), bdro.Uncertain(3)
    problem = bdro.Problem(cp.Minimize(cp.sum(cp.logistic(u + x))))
    assert problem.cost(OUTCOMES) == pytest.approx(np.logaddexp(0, OUTCOMES).sum(axis=1))


class ScaleAsArgument(HuberAtom):
    def __init__(self, x, M, t):
        super().__init__(x, M)
        self.args.append(cp.Constant(t))

    def numeric(self, values):
        return values[1] * 2 * huber(self.M.value, values[0] / values[1])


class ScaleAsSetting(HuberAtom):
    def __init__(self, x, M, t):
        super().__init__(x, M)
        self.t = t

    def get_data(self):
        return [self.M, self.t]

    def numeric(self, values):
        return self.t * 2 * huber(self.M.value, values[0] / self.t)


@pytest.mark.parametrize("scaled", [ScaleAsArgument, ScaleAsSetting])
def test_a_huber_with_a_scale_is_not_taken_for_the_plain_one(scaled):
    x, u = cp.Variable(3, value=np.ones(3)), bdro.Uncertain(3)
    problem = bdro.Problem(cp.Minimize(cp.sum(scaled(x - u, 0.3, 2.0))))
    expected = 4 * huber(0.3, (1 - OUTCOMES) / 2).sum(axis=1)
    assert problem.cost(OUTCOMES) == pytest.approx(expected)
