"""cvxpy's cone constraints as vectors in cones, and by how much a vector misses its cone."""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy import constraints as kinds

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._model.graph.linear import Linear, stacked
from bdro._model.graph.lowering import Lowering
from reformulations.cones.program import EXP, Cone


def layouts(constraint: Any) -> Iterator[tuple[Cone, sp.csr_array]]:
    """Each kind of cone, and the map from the arguments, end to end, to its vectors."""
    ends = np.cumsum([arg.size for arg in constraint.args])
    places = [
        np.arange(end - a.size, end).reshape(a.shape)
        for a, end in zip(constraint.args, ends, strict=True)
    ]

    def chosen(table: Array) -> sp.csr_array:
        return sp.eye_array(ends[-1], format="csr")[table.ravel()]

    if isinstance(constraint, kinds.SOC):
        heads, tails = places
        tails = tails.T if tails.ndim > 1 and constraint.axis == 0 else tails
        table = np.column_stack([heads.ravel(), tails.reshape(heads.size, -1)])
        yield Cone("power", table.shape[1], (1.0,)), chosen(table)
    elif isinstance(constraint, kinds.PSD):
        i, j = np.tril_indices(places[0].shape[-1])
        halves = np.resize(np.where(i == j, 0.5, np.sqrt(0.5)), places[0][..., i, j].size)
        both = chosen(places[0][..., i, j]) + chosen(places[0][..., j, i])
        yield Cone("psd", len(i)), sp.diags_array(halves, format="csr") @ both
    elif isinstance(constraint, kinds.ExpCone):
        yield EXP, chosen(np.stack(places, axis=-1))
    elif isinstance(constraint, kinds.PowCone3D):
        table = np.column_stack([own.ravel() for own in places])
        shares = np.broadcast_to(constraint.alpha.value, places[0].shape or (1,)).ravel()
        for share in np.unique(shares).tolist():
            yield Cone("power", 3, (share, 1 - share)), chosen(table[shares == share])
    else:
        raise ModelError(
            f"A {type(constraint).__name__} constraint is not supported. "
            "Write it with <=, >= or ==."
        )


def excess(cone: Cone, vector: Linear) -> Linear:
    """A convex function of each run of entries, which is at most 0 just where it is in the cone."""
    table = cp.Variable((vector.size // cone.size, cone.size))
    lower, heads = Lowering({table.id: vector}), len(cone.exponents)
    if cone == EXP:
        return lower(table[:, 0] + cp.rel_entr(table[:, 1], table[:, 2]))
    if heads == 1:
        return lower(cp.norm(table[:, 1:], 2, axis=1) - table[:, 0])
    if cone.exponents == (0.5, 0.5):
        # ab ≥ ‖v‖² where a + b ≥ ‖(a − b, 2v)‖.
        tail = cp.hstack([table[:, :1] - table[:, 1:2], 2 * table[:, 2:]])
        return lower(cp.norm(tail, 2, axis=1) - table[:, 0] - table[:, 1])
    if cone.kind == "psd":
        i, j = np.sort(np.indices((cone.order, cone.order)), axis=0)
        factors = np.where(i == j, 1, np.sqrt(0.5))
        full = (cp.multiply(row[j * (j + 1) // 2 + i], factors) for row in table)
        return stacked([lower(cp.lambda_max(-matrix)) for matrix in full])
    means = (
        cp.geo_mean(row[:heads], list(cone.exponents), max_denom=10**6, approx=False)
        for row in table
    )
    return lower(cp.norm(table[:, heads:], 2, axis=1) - cp.hstack(list(means)))
