"""Bringing a program down to what every format holds: finite numbers, each stored once."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bdro._errors import ModelError
from bdro._export.model import ExportModel


def finite(model: ExportModel) -> ExportModel:
    """The same program without its rows `a·x ≤ ∞`. Any other infinity or NaN is refused."""
    form, cones = model.form, model.form.cones
    matrix = sp.csc_array(form.A, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    inequalities = slice(cones.zero, cones.zero + cones.nonneg)
    kept = np.ones(len(form.b), bool)
    # A layout names every row, so none may go. Compiling leaves it none that is infinite.
    if model.layout is None:
        kept[inequalities] = form.b[inequalities] != np.inf
    parts = {
        "objective": np.append(form.c, form.offset),
        "constraint coefficients": matrix.data,
        "constraint constants": form.b[kept],
        "bounds": ()
        if model.bounds is None
        else model.bounds[model.bounds != [[-np.inf], [np.inf]]],
    }
    for part, values in parts.items():
        if not np.isfinite(values).all():
            raise ModelError(
                f"Cannot export a program with NaN or infinity in its {part}. "
                "Check the constants in the objective and the constraints."
            )
    if not kept.all():
        matrix = matrix[kept]
        matrix.sort_indices()
        cones = replace(cones, nonneg=int(kept[inequalities].sum()))
    return replace(model, form=replace(form, A=matrix, b=form.b[kept], cones=cones))
