"""The JSON that `clarabel.load_from_file` reads: minimise q·x subject to b − A x in `cones`."""

import json
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._export.fields import floats, indices, records
from bdro._export.groups import Group
from bdro._export.head import FORMAT_VERSION, SIGNATURE
from bdro._export.model import ExportModel
from reformulations.cones.standard_form import Cones


def encode(model: ExportModel) -> Iterator[bytes]:
    form = model.form
    if model.integers:
        others = ".cbf" if form.cones.nonlinear else ".cbf, .mps or .lp"
        raise ModelError(
            "Clarabel's .json format cannot hold this program's integer variables. "
            f"Write it as {others} instead."
        )
    costs, matrix, sides, cones = form.c, form.A, form.b, _cones(form.cones)
    if form.offset:
        # The format has no constant, so a last column, fixed by a last row, carries it.
        costs, sides = np.append(costs, form.offset), np.append(sides, 1.0)
        matrix = sp.block_diag([matrix, sp.eye_array(1)], format="csc")
        cones.append({"ZeroConeT": 1})
    yield b'{\n"bdro": %b,\n' % json.dumps(_description(model), indent=2).encode()
    yield b'"settings": %b,\n' % json.dumps(_settings(model.settings), allow_nan=False).encode()
    yield b'"cones": %b,\n' % json.dumps(cones).encode()
    yield b'"q": %b,\n"b": %b,\n' % (_list(floats(costs)), _list(floats(sides)))
    yield b'"P": %b,\n' % _matrix(sp.csc_array((len(costs), len(costs))))
    yield b'"A": %b\n}\n' % _matrix(matrix)


def _description(model: ExportModel) -> dict[str, Any]:
    minimum = "minus the minimum" if model.maximize else "the minimum"
    firsts = np.cumsum([0, *(math.prod(v.shape) for v in model.variables)]).tolist()
    description = {
        "format": SIGNATURE,
        "version": FORMAT_VERSION,
        "form": "plain" if model.layout else "scaled",
        "sense": "maximize" if model.maximize else "minimize",
        "way_back": f"Your optimum is {minimum} of this file, in your units, constant included.",
        "objective_factor": -1 if model.maximize else 1,
        "constant_column": len(model.form.c) if model.form.offset else None,
        "layout": "Columns count from 0, with an array's entries in row-major order.",
        "variables": [
            {"name": variable.name, "shape": variable.shape, "first_column": first}
            for variable, first in zip(model.variables, firsts, strict=False)
        ],
        "notes": model.notes,
    }
    if layout := model.layout:
        description |= {
            "columns": _groups(layout.columns),
            "rows": _groups(layout.rows),
            "key": layout.key,
        }
    return description


def _groups(groups: Sequence[Group]) -> list[dict[str, Any]]:
    return [
        {"name": g.pattern, "meaning": g.meaning, "first": int(g.places[0]), "count": g.length}
        for g in groups
    ]


def _settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings in Clarabel's own types. Its loader would skip a misspelt one silently."""
    checked = clarabel.DefaultSettings()
    for name, value in settings.items():
        try:
            setattr(checked, name, value)
        except (AttributeError, TypeError, OverflowError) as error:
            raise ModelError(f"Clarabel has no setting {name}={value!r}: {error}.") from error
    values = {name: getattr(checked, name) for name in settings}
    # JSON has no infinity; Clarabel's own files use the largest float for it.
    return {name: sys.float_info.max if v == math.inf else v for name, v in values.items()}


def _cones(cones: Cones) -> list[dict[str, Any]]:
    linear = {"ZeroConeT": cones.zero, "NonnegativeConeT": cones.nonneg}
    return [
        *({name: size} for name, size in linear.items() if size),
        *({"SecondOrderConeT": size} for size in cones.soc),
        *({"PSDTriangleConeT": order} for order in cones.psd),
        *({"ExponentialConeT": []} for _ in range(cones.exp)),
        *({"PowerConeT": exponent} for exponent in cones.power),
        *({"GenPowerConeT": [exponents, 1]} for exponents in cones.general_power),
    ]


def _matrix(matrix: sp.csc_array) -> bytes:
    height, width = matrix.shape
    return b'{"m": %d, "n": %d,\n "colptr": %b,\n "rowval": %b,\n "nzval": %b}' % (
        height,
        width,
        _list(indices(matrix.indptr)),
        _list(indices(matrix.indices)),
        _list(floats(matrix.data)),
    )


def _list(texts: Array) -> bytes:
    return b"[%b]" % b"".join(records(texts, b","))[:-1]
