"""Whether the matrix of each quadratic form is semidefinite."""

from collections.abc import Iterator, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import nsd_wrap, psd_wrap
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.settings import EIGVAL_TOL
from scipy import sparse

from bdro._errors import ModelError
from bdro._model.parts import parts


def check_quadratic_forms(items: Sequence[Any]) -> None:
    spectra: dict[int, tuple[float, float]] = {}
    for form in parts(items):
        if not isinstance(form, QuadForm):
            continue
        matrices = list(_matrices(form.args[1]))
        spectra |= {id(own): _settled(own) for own in matrices if id(own) not in spectra}
        for matrix in matrices:
            if not any(own.is_psd() or own.is_nsd() for own in (matrix, form.args[1])):
                raise _indefinite(matrix.shape[0], *spectra[id(matrix)])


def _matrices(expression: Any) -> Iterator[cp.Constant]:
    """The constants whose eigenvalues cvxpy would ask for."""
    if isinstance(expression, cp.Constant) and expression.ndim == 2:
        if not np.isfinite(expression.value.sum()):
            raise ModelError("The matrix of a quad_form holds a NaN or infinite number.")
        if expression.is_hermitian():
            yield expression
    elif not isinstance(expression, psd_wrap | nsd_wrap):
        for arg in expression.args:
            yield from _matrices(arg)


def _settled(matrix: cp.Constant) -> tuple[float, float]:
    """The least and greatest eigenvalue, with the verdict left in cvxpy's cache.

    cvxpy would fill that cache by ARPACK, which stalls or fails on singular matrices.
    """
    values = matrix.value.toarray() if sparse.issparse(matrix.value) else matrix.value
    least, greatest = np.linalg.eigvalsh(values.astype(np.result_type(values, float)))[[0, -1]]
    slack = max(EIGVAL_TOL, len(values) * np.finfo(float).eps * max(-least, greatest))
    matrix._psd_test, matrix._nsd_test = bool(least >= -slack), bool(greatest <= slack)
    return least, greatest


def _indefinite(size: int, least: float, greatest: float) -> ModelError:
    remedy = (
        "pass cp.psd_wrap(matrix), or clip its eigenvalues at 0"
        if greatest >= -least
        else "write -cp.quad_form(x, cp.psd_wrap(-matrix)), or clip its eigenvalues at 0"
    )
    return ModelError(
        f"The {size} × {size} matrix of a quad_form is not semidefinite: its least eigenvalue is "
        f"{least:.3g}, and its greatest {greatest:.3g}. If that is only rounding, {remedy}."
    )
