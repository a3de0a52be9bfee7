"""A program's named variables and constraints, for a person to read."""

from collections import Counter
from collections.abc import Sequence

from bdro._declaring.convexity import shown
from bdro._display.report import printable
from reformulations.parts import Parts
from reformulations.program import ConeProgram

_MAX_GROUPS = 60


def size_rows(program: ConeProgram) -> list[tuple[str, str]]:
    cones = Counter(zero=program.equalities, nonnegative=program.linear - program.equalities)
    for cone, count in program.cones:
        cones[cone.name] += count
    listed = "; ".join(f"{count:,} {name}" for name, count in cones.items() if count)
    return [("variables", f"{len(program.c):,}"), ("cones", listed or "none")]


def group_table(parts: Parts) -> str:
    variables = [(own.name, f"{own.size:,}", shown(own.meaning)) for own in parts.columns]
    constraints = [
        (own.name, f"{own.membership.count:,}", own.membership.cone.name, shown(own.meaning))
        for own in parts.rows
    ]
    return "\n\n".join(
        [
            _table(("Variable", "Size", "Meaning"), variables),
            _table(("Constraint", "Size", "Cone", "Meaning"), constraints),
        ]
    )


def _table(head: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> str:
    if len(rows) > _MAX_GROUPS:
        skipped = ("...", *[""] * (len(head) - 2), f"{len(rows) - _MAX_GROUPS} more groups")
        rows = [*rows[: _MAX_GROUPS // 2], skipped, *rows[-_MAX_GROUPS // 2 :]]
    cells = [[printable(cell) for cell in row] for row in (head, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
