"""Linear predictors on synthetic data. An outcome is the features, then the response."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

import bdro
from benchmarks.gallery.model import Model
from benchmarks.twin import Formulation

Loss = Callable[[cp.Expression, cp.Expression | np.ndarray], cp.Expression]


def _sample(observations: int, features: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(4)
    inputs, slopes = rng.normal(size=(observations, features)), rng.normal(size=features)
    return inputs, 2 * inputs @ slopes / np.sqrt(features) + rng.logistic(size=observations)


def _fit(inputs: np.ndarray, responses: np.ndarray, loss: Loss, ridge: float) -> Model:
    features = inputs.shape[1]

    def by_hand(rows: np.ndarray) -> Formulation:
        slopes = cp.Variable(features)
        penalty = ridge * cp.sum_squares(slopes) if ridge else 0
        return Formulation(loss(rows[:, :-1] @ slopes, rows[:, -1]), penalty)

    slopes, row = cp.Variable(features, name="slopes"), bdro.Uncertain(features + 1, name="row")
    cost = loss(row[:-1] @ slopes, row[-1]) + (ridge * cp.sum_squares(slopes) if ridge else 0)
    return Model(bdro.Problem(cp.Minimize(cost)), np.column_stack([inputs, responses]), by_hand)


def logistic(observations: int = 2000, features: int = 50) -> Model:
    """Ridge logistic regression."""
    inputs, scores = _sample(observations, features)
    return _fit(inputs, np.sign(scores), lambda f, y: cp.logistic(-cp.multiply(y, f)), 1e-3)


def svm(observations: int = 1000, features: int = 30) -> Model:
    """A soft-margin support vector machine."""
    inputs, scores = _sample(observations, features)
    return _fit(inputs, np.sign(scores), lambda f, y: cp.pos(1 - cp.multiply(y, f)), 1e-2)


def quantile_regression(observations: int = 1000, features: int = 20) -> Model:
    """The 90 % quantile, with a constant column for the intercept."""
    inputs, responses = _sample(observations, features)
    inputs[:, 0] = 1
    return _fit(inputs, responses, lambda f, y: 0.1 * (f - y) + cp.pos(y - f), 0)


def huber_regression(observations: int = 1000, features: int = 30) -> Model:
    """Squares for small residuals, and absolute values for large ones."""
    return _fit(*_sample(observations, features), lambda f, y: cp.huber(f - y), 0)
