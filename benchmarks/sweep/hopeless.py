"""Edits that leave a solvable model with no optimum, for a reason known in advance."""

from dataclasses import replace

import numpy as np

from benchmarks.sweep.model import Affine, Model, Term


def infeasible(rng: np.random.Generator, model: Model, uncertain_limits: bool) -> Model:
    first, rows = np.eye(1, model.size), rng.normal(size=(2, model.size))
    reasons = [
        # Two rows, and the opposite of their sum.
        Term("<=", Affine(np.vstack([rows, -rows.sum(axis=0)]), np.array([-3.0, -3.0, 6.5]))),
        # The first decision, which is always in a box, must be near a point outside it.
        Term("abs" if model.linear else "norm2", Affine(first, -model.upper[:1] - 1.5)),
    ]
    if model.integers:
        reasons.append(Term("==", Affine(2 * first, np.array([-1.0]))))
    if uncertain_limits:
        # It must exceed its ceiling by an outcome's distance from anywhere.
        entry = np.eye(1, model.data.shape[1])
        both = np.vstack([-first, -first]), np.full(2, model.upper[0] + 0.5)
        reasons.append(Term("<=", Affine(*both, np.vstack([entry, -entry]))))
    reason = reasons[rng.integers(len(reasons))]
    return replace(model, limits=(*model.limits, reason), truth="infeasible")


def unbounded(rng: np.random.Generator, model: Model) -> Model:
    """Add sales that earn more than the supplies that they need."""

    def widened(matrix: np.ndarray | None) -> np.ndarray | None:
        return None if matrix is None else np.pad(matrix, ((0, 0), (0, 2)))

    def row(sales: float, supplies: float) -> Affine:
        return Affine(np.r_[np.zeros(model.size), sales, supplies][None], np.array([-1.0]))

    wide = model.mapped(lambda a: replace(a, on_x=widened(a.on_x), cross=widened(a.cross)))
    return replace(
        wide,
        lower=np.r_[model.lower, 0, rng.choice([0, -np.inf])],
        upper=np.r_[model.upper, np.inf, np.inf],
        units=np.ones(model.size + 2),
        terms=(*wide.terms, Term("sum", row(-1, rng.uniform(0.1, 0.9)))),
        limits=(*wide.limits, Term("<=", row(1, -1))),
        truth="unbounded",
    )
