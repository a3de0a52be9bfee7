"""A program's named variables and constraints, for a person to read."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from bdro._arrays import Array
from bdro._export.groups import Group, names_of
from bdro._export.linear import reads_better_negated
from bdro._export.source import Source
from bdro._results.display.report import printable
from reformulations.cones.program import NONNEG, Cone, ConeProgram

_MAX_GROUPS, _MAX_ENTRIES, _MAX_TERMS = 60, 100, 12
# The names of a row's columns, their coefficients, and its constant.
Row = tuple[Array, Array, float]
Item = TypeVar("Item")


def size_rows(program: ConeProgram) -> list[tuple[str, str]]:
    cones = Counter(zero=program.equalities, nonnegative=program.linear - program.equalities)
    for cone, count in program.cones:
        cones[cone.name] += count
    listed = "; ".join(f"{count:,} {name}" for name, count in cones.items() if count)
    return [("variables", f"{len(program.c):,}"), ("cones", listed or "none")]


def listing(source: Source, is_scaled: bool) -> str:
    """Tables of the groups, then the objective and the first block of each group written out."""
    program, layout = source.as_named(is_scaled), source.named().layout
    order = np.concatenate([group.places for group in layout.columns])
    names = names_of(layout.columns)[np.argsort(order, kind="stable")]
    variables = [(g.pattern, f"{len(g.places):,}", g.meaning) for g in layout.columns]
    constraints = [
        (g.pattern, f"{len(g.places):,}", (g.cone or NONNEG).name, g.meaning) for g in layout.rows
    ]
    form = (
        "Scaled form: auxiliary variables and constraints are divided if they are far from 1."
        if is_scaled
        else "Plain form: the model as declared."
    )
    sign, used = -1 if source.maximize else 1, order[program.c[order] != 0]
    objective = _expression(names[used], sign * program.c[used], sign * program.offset)
    bounds = [line for g in _ends(layout.columns) for line in _bounds(g, program, source.integers)]
    sections = [
        [form, *layout.key],
        _table(("Variable", "Size", "Meaning"), variables),
        _table(("Constraint", "Size", "Cone", "Meaning"), constraints),
        ["Maximise" if source.maximize else "Minimise", f"  {objective}"],
        *([*_constraints(group, program, names)] for group in _ends(layout.rows)),
        ["Bounds", *bounds],
    ]
    if is_scaled:
        sections.append(["Scaling", *_scaling(source)])
    return "\n\n".join("\n".join(map(printable, lines)) for lines in sections)


def _first_block(group: Group) -> tuple[Group, list[str]]:
    """Its first entries, and a line for those that are left out."""
    chosen = np.arange(len(group.places))
    for axis in group.axes:
        if axis.name == "block":
            chosen = chosen[axis.at == axis.at[0]]
    chosen = chosen[:_MAX_ENTRIES]
    left = len(group.places) - len(chosen)
    return group.part(chosen), [f"  ... and {left:,} more"] if left else []


def _constraints(group: Group, program: ConeProgram, names: Array) -> Iterator[str]:
    (first, rest), cone = _first_block(group), group.cone or NONNEG
    slack = program.slack[(first.places[:, None] + np.arange(cone.size)).ravel()].merged()
    edges = np.searchsorted(slack.rows, np.arange(slack.size + 1))
    rows = [
        (names[slack.columns[start:end]], slack.values[start:end], constant)
        for start, end, constant in zip(edges, edges[1:], slack.constant, strict=False)
    ]
    yield f"{group.pattern}: {group.meaning}"
    for k, name in enumerate(first.names()):
        own = rows[k * cone.size : (k + 1) * cone.size]
        yield f"  {name.decode()}: {_membership(cone, own)}"
    yield from rest


def _bounds(group: Group, program: ConeProgram, integers: Array) -> list[str]:
    facts = np.array(
        [program.lower[group.places], program.upper[group.places], np.isin(group.places, integers)]
    )
    if (facts == facts[:, :1]).all():
        names, places, rest = [group.pattern], group.places[:1], list[str]()
    else:
        first, rest = _first_block(group)
        names, places = [name.decode() for name in first.names()], first.places
    return [
        f"  {_bound(name, program.lower[j], program.upper[j])}"
        + (", integer in your units" if j in integers else "")
        for name, j in zip(names, places, strict=True)
    ] + rest


def _scaling(source: Source) -> Iterator[str]:
    named, factors = source.named(), source.scaled()[1]
    for first, rest in map(_first_block, _ends(named.layout.columns)):
        for name, j in zip(first.names(), first.places, strict=True):
            plain = _expression(np.array([name]), factors[[j]], 0.0)
            yield f"  plain {name.decode()} = {plain}"
        yield from rest


def _ends(items: Sequence[Item]) -> Sequence[Item]:
    half = _MAX_GROUPS // 2
    return items if len(items) <= _MAX_GROUPS else [*items[:half], *items[-half:]]


def _table(head: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> list[str]:
    cells = [[printable(cell) for cell in row] for row in (head, *_ends(rows))]
    if (left := len(rows) - _MAX_GROUPS) > 0:
        cells.insert(1 + _MAX_GROUPS // 2, ["...", *[""] * (len(head) - 2), f"{left} more groups"])
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def _number(value: float) -> str:
    return f"{value + 0.0:.10g}"


def _expression(names: Array, values: Array, constant: float = 0.0) -> str:
    def terms(chosen: slice) -> list[str]:
        return [
            f"{'-' if value < 0 else '+'} {'' if abs(value) == 1 else _number(abs(value)) + ' '}"
            + name.decode()
            for name, value in zip(names[chosen], values[chosen], strict=True)
        ]

    if len(names) <= _MAX_TERMS:
        parts = terms(slice(None))
    else:
        half, skipped = _MAX_TERMS // 2, len(names) - _MAX_TERMS
        parts = [*terms(slice(half)), f"+ ... ({skipped:,} more)", *terms(slice(-half, None))]
    if constant or not parts:
        parts.append(f"{'-' if constant < 0 else '+'} {_number(abs(constant))}")
    return " ".join(parts).removeprefix("+ ")


def _membership(cone: Cone, rows: list[Row]) -> str:
    if cone.kind in ("zero", "nonneg"):
        ((names, values, side),), equality = rows, cone.kind == "zero"
        if reads_better_negated(np.array(equality), np.array(side), (values < 0).sum()):
            return f"{_expression(names, values)} {'=' if equality else '>='} {_number(-side)}"
        return f"{_expression(names, -values)} {'=' if equality else '<='} {_number(side)}"
    texts = [_expression(*row) for row in rows]
    if cone.kind == "psd":
        return f"semidefinite, by upper triangle with off-diagonals × √2: [{'; '.join(texts)}]"
    factors = [f"({text})" if " " in text else text for text in texts]
    if cone.kind == "exp":
        if texts[1] == "1":
            return f"exp({texts[0]}) <= {texts[2]}"
        return f"{factors[1]} * exp({factors[0]} / {factors[1]}) <= {texts[2]}"
    heads = len(cone.exponents)
    mean = " * ".join(f"{f}^{_number(a)}" for f, a in zip(factors, cone.exponents, strict=False))
    return f"norm({'; '.join(texts[heads:])}) <= {texts[0] if heads == 1 else mean}"


def _bound(name: str, lower: float, upper: float) -> str:
    if lower == upper:
        return f"{name} = {_number(lower)}"
    if np.isinf(upper):
        return f"{name} free" if np.isinf(lower) else f"{name} >= {_number(lower)}"
    return f"{'' if np.isinf(lower) else _number(lower) + ' <= '}{name} <= {_number(upper)}"
