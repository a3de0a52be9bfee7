"""The Conic Benchmark Format, version 3, whose rows read: ACOORD x + BCOORD lies in CON."""

from collections.abc import Iterator

import numpy as np

from bdro._arrays import Array
from bdro._export.fields import floats, indices, records
from bdro._export.head import column_lines, head, optimum_note, span
from bdro._export.model import ExportModel
from reformulations.cones.standard_form import ConeForm, Cones


def encode(model: ExportModel) -> Iterator[bytes]:
    form, cones = model.form, model.form.cones
    sign = -1.0 if model.maximize else 1.0
    costs, constant = sign * form.c, sign * float(form.offset)
    weights = [(a, 1 - a) for a in cones.power] + list(cones.general_power)
    weight_numbers = {key: number for number, key in enumerate(dict.fromkeys(weights))}
    domains = _domains(cones) + [(f"@{weight_numbers[w]}:POW", len(w) + 1) for w in weights]
    scalar_rows, matrix_rows = _split_rows(form)

    yield head(
        model,
        "#",
        [optimum_note(model), *column_lines(model, named=False), *_row_lines(model, matrix_rows)],
    )
    yield _item("VER", 3)
    if weights:
        table = [line for w in weight_numbers for line in (len(w), *map(float, w))]
        yield _item("POWCONES", f"{len(weight_numbers)} {sum(map(len, weight_numbers))}", *table)
    yield _item("OBJSENSE", "MAX" if model.maximize else "MIN")
    yield _item("VAR", f"{len(costs)} 1", f"F {len(costs)}")
    if model.integers:
        yield _item("INT", len(set(model.integers)), *sorted(set(model.integers)))
    if cones.psd:
        yield _item("PSDCON", len(cones.psd), *cones.psd)
    if domains:
        listed = (f"{name} {size}" for name, size in domains)
        yield _item("CON", f"{len(scalar_rows)} {len(domains)}", *listed)

    yield from _coordinates("OBJACOORD", [np.arange(len(costs))], costs)
    if constant:
        yield _item("OBJBCOORD", constant)
    by_rows = form.A.tocsr()
    entries = by_rows[scalar_rows].tocoo()
    yield from _coordinates("ACOORD", [entries.row, entries.col], -entries.data)
    yield from _coordinates("BCOORD", [np.arange(len(scalar_rows))], form.b[scalar_rows])
    if cones.psd:
        cone, i, j = _matrix_places(cones.psd)
        scale = np.where(i == j, 1.0, np.sqrt(2))
        entries = by_rows[matrix_rows].tocoo()
        row = entries.row
        places = [cone[row], entries.col, i[row], j[row]]
        yield from _coordinates("HCOORD", places, -entries.data / scale[row])
        yield from _coordinates("DCOORD", [cone, i, j], form.b[matrix_rows] / scale)


def _row_lines(model: ExportModel, matrix_rows: Array) -> Iterator[str]:
    if model.layout and model.layout.rows:
        yield "Rows of CON, counted from 0:"
        for group in model.layout.rows:
            first = group.places[0] - np.searchsorted(matrix_rows, group.places[0])
            is_matrix = group.cone is not None and group.cone.kind == "psd"
            place = "in PSDCON" if is_matrix else span(first, group.length)
            yield f"  {place}: {group.pattern}: {group.meaning}"


def _domains(cones: Cones) -> list[tuple[str, int]]:
    """The name and size of each scalar cone that has no parameters."""
    linear = [(name, size) for name, size in [("L=", cones.zero), ("L+", cones.nonneg)] if size]
    return linear + [("Q", size) for size in cones.soc] + [("EXP", 3)] * cones.exp


def _split_rows(form: ConeForm) -> tuple[Array, Array]:
    """The form's rows that go to CON, in CBF's order, and those that go to PSDCON."""
    cones = form.cones
    psd_start = cones.zero + cones.nonneg + sum(cones.soc)
    exp_start = psd_start + sum(order * (order + 1) // 2 for order in cones.psd)
    before, matrix_rows, exp, after = np.split(
        np.arange(len(form.b)), [psd_start, exp_start, exp_start + 3 * cones.exp]
    )
    # CBF's exponential cone is x₀ ≥ x₁·exp(x₂/x₁): the reverse of ours.
    return np.concatenate([before, exp.reshape(-1, 3)[:, ::-1].ravel(), after]), matrix_rows


def _matrix_places(orders: tuple[int, ...]) -> Array:
    """For each semidefinite row: its cone, and its row and column in the lower triangle."""
    # The upper triangle by columns is, transposed, the lower triangle by rows.
    triangles = {order: np.tril_indices(order) for order in set(orders)}
    places = [triangles[order] for order in orders]
    cone = np.repeat(np.arange(len(orders)), [len(i) for i, _ in places])
    return np.vstack([cone, np.hstack(places)])


def _item(keyword: str, *lines: object) -> bytes:
    return "\n".join(["", keyword, *map(str, lines), ""]).encode()


def _coordinates(keyword: str, places: list[Array], values: Array) -> Iterator[bytes]:
    stored = values != 0
    if stored.any():
        yield _item(keyword, stored.sum())
        fields = [field for place in places for field in (indices(place[stored]), np.array(b" "))]
        yield from records(*fields, floats(values[stored]), b"\n")
