"""Changes that cannot move a model's optimum. Only bdro sees them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from benchmarks.sweep.atoms import ATOMS
from benchmarks.sweep.model import Affine, Model, Term


def _far(rng: Generator, size: int) -> np.ndarray:
    return 10.0 ** rng.integers(6, 13, size)


def _units(rng: Generator, size: int) -> np.ndarray:
    """Another unit for one entry, for all alike, or for each its own."""
    units = 10.0 ** rng.choice([-6, -4, -3, -2, 2, 3, 4, 6], size)
    one = np.where(np.arange(size) == rng.integers(size), units, 1.0)
    return (one, np.full(size, units[0]), units)[rng.integers(3)]


def _one_decision(rng: Generator, model: Model) -> np.ndarray:
    return rng.choice([-1.0, 1.0]) * np.eye(1, model.size, rng.integers(model.size))


def negligible_term(rng: Generator, model: Model) -> Model:
    tiny, on_x = 10.0 ** -rng.integers(14, 31), _one_decision(rng, model)
    atom = "abs" if model.linear else str(rng.choice(["abs", "square"]))
    like = model.terms[rng.integers(len(model.terms))]
    terms = [
        Term(atom, Affine(on_x, rng.normal(size=1)), tiny),
        Term("pos", Affine(tiny * on_x, np.array([-1.0]))),
        Term("pos", Affine(on_x, np.array([tiny])), tiny),
        replace(like, weight=tiny),
    ]
    return replace(model, terms=(*model.terms, terms[rng.integers(len(terms))]))


def rounding_noise(rng: Generator, model: Model) -> Model:
    def noisy(array: np.ndarray | None) -> np.ndarray | None:
        if array is None:
            return None
        noise = rng.normal(0, 1e-17, array.shape) * (rng.random(array.shape) < 0.3)
        return array + noise

    def rounded(affine: Affine) -> Affine:
        changed = Affine(*map(noisy, vars(affine).values()))
        # Noise in a row of zeros would be a new constraint, in small units.
        return replace(changed, on_x=changed.on_x * affine.on_x.any(axis=1, keepdims=True))

    return model.mapped(rounded)


def far_bounds(rng: Generator, model: Model) -> Model:
    lower, upper = np.maximum(model.lower, -_far(rng, 1)), np.minimum(model.upper, _far(rng, 1))
    row = Term("<=", Affine(_one_decision(rng, model), -_far(rng, 1)))
    return replace(model, lower=lower, upper=upper, limits=(*model.limits, row))


def far_kink(rng: Generator, model: Model) -> Model:
    kink = Term("pos", Affine(_one_decision(rng, model), -_far(rng, 1)))
    return replace(model, terms=(*model.terms, kink))


def constant_column(rng: Generator, model: Model) -> Model:
    """Move the constants, and the prices beside a `cross`, to an outcome that never varies."""
    level = rng.choice([0.1, 1.0, 3.0])

    def moved(affine: Affine) -> Affine:
        if not affine.uncertain:
            return affine
        on_outcome = np.column_stack([affine.on_outcome, affine.constant / level])
        affine = replace(affine, on_outcome=on_outcome, constant=0 * affine.constant)
        if affine.cross is None:
            return affine
        prices = affine.on_x[0]
        cross = np.vstack([affine.cross, prices / level])
        return replace(affine, on_x=affine.on_x - prices, cross=cross)

    data = np.pad(model.data, ((0, 0), (0, 1)), constant_values=level)
    return replace(model.mapped(moved), data=data)


def duplicated_rows(rng: Generator, model: Model) -> Model:
    return replace(model, limits=model.limits * int(rng.integers(2, 4)))


def variable_units(rng: Generator, model: Model) -> Model:
    units = _units(rng, model.size)
    units[: model.integers] = 1

    def converted(affine: Affine) -> Affine:
        cross = None if affine.cross is None else affine.cross * units
        return replace(affine, on_x=affine.on_x * units, cross=cross)

    lower, upper = model.lower / units, model.upper / units
    return replace(model.mapped(converted), lower=lower, upper=upper, units=units)


def row_units(rng: Generator, model: Model) -> Model:
    def converted(limit: Term) -> Term:
        if limit.atom in ATOMS:
            return replace(limit, weight=_units(rng, 1)[0])
        old = limit.argument
        units = _units(rng, len(old.constant) if old.cross is None else 1)[:, None]
        others = (None if part is None else units * part for part in (old.on_outcome, old.cross))
        return Term(limit.atom, Affine(units * old.on_x, units[:, 0] * old.constant, *others))

    return replace(model, limits=tuple(map(converted, model.limits)))


def objective_units(rng: Generator, model: Model) -> Model:
    return replace(model, objective_unit=model.objective_unit * _units(rng, 1)[0])


Change = Callable[[Generator, Model], Model]
# These are harmless near the origin only: they could close a ray, or open a far feasible region.
LOCAL: tuple[Change, ...] = (negligible_term, rounding_noise, far_bounds, far_kink)
# Units come last, so that "far" and "negligible" are meant in the well-scaled ones.
CHANGES = (*LOCAL, constant_column, duplicated_rows, variable_units, row_units, objective_units)
