"""Rows, cones and bounds written out for a person."""

import numpy as np

from bdro._arrays import Array
from bdro._export.linear import reads_better_turned
from reformulations.cones.program import Cone

_MOST_TERMS = 12

# The names of a row's columns, their coefficients, and its constant.
Row = tuple[Array, Array, float]


def number(value: float) -> str:
    return f"{value + 0.0:.10g}"


def expression(names: Array, values: Array, constant: float = 0.0) -> str:
    def terms(chosen: slice) -> list[str]:
        return [
            f"{'-' if value < 0 else '+'} {'' if abs(value) == 1 else number(abs(value)) + ' '}"
            + name.decode()
            for name, value in zip(names[chosen], values[chosen], strict=True)
        ]

    if len(names) <= _MOST_TERMS:
        parts = terms(slice(None))
    else:
        half, skipped = _MOST_TERMS // 2, len(names) - _MOST_TERMS
        parts = [*terms(slice(half)), f"+ ... ({skipped:,} more)", *terms(slice(-half, None))]
    if constant or not parts:
        parts.append(f"{'-' if constant < 0 else '+'} {number(abs(constant))}")
    return " ".join(parts).removeprefix("+ ")


def membership(cone: Cone, rows: list[Row]) -> str:
    if cone.kind in ("zero", "nonneg"):
        ((names, values, side),), equality = rows, cone.kind == "zero"
        if reads_better_turned(np.array(equality), np.array(side), (values < 0).sum()):
            return f"{expression(names, values)} {'=' if equality else '>='} {number(-side)}"
        return f"{expression(names, -values)} {'=' if equality else '<='} {number(side)}"
    texts = [expression(*row) for row in rows]
    if cone.kind == "psd":
        return f"semidefinite, by upper triangle with off-diagonals × √2: [{'; '.join(texts)}]"
    factors = [f"({text})" if " " in text else text for text in texts]
    if cone.kind == "exp":
        if texts[1] == "1":
            return f"exp({texts[0]}) <= {texts[2]}"
        return f"{factors[1]} * exp({factors[0]} / {factors[1]}) <= {texts[2]}"
    heads = len(cone.exponents)
    mean = " * ".join(f"{f}^{number(a)}" for f, a in zip(factors, cone.exponents, strict=False))
    return f"norm({'; '.join(texts[heads:])}) <= {texts[0] if heads == 1 else mean}"


def bound(name: str, lower: float, upper: float) -> str:
    if lower == upper:
        return f"{name} = {number(lower)}"
    if np.isinf(upper):
        return f"{name} free" if np.isinf(lower) else f"{name} >= {number(lower)}"
    return f"{'' if np.isinf(lower) else number(lower) + ' <= '}{name} <= {number(upper)}"
