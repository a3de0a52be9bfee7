"""Powers and p-norms as cones."""

from fractions import Fraction

import numpy as np

from reformulations.cones.affine import Affine, Array
from reformulations.cones.builder import Index, ProgramBuilder
from reformulations.cones.program import ROTATED, Operand, at_most, power_cones

# cvxpy rounds exponents to fractions with denominators up to this.
_DENOMINATOR = 1024
# A factor of a geometric mean: the vector, and its typical size.
Factor = tuple[Operand, Array | float]


def below_mean(
    name: str,
    low: Affine,
    first: Factor,
    second: Factor,
    share: float,
    builder: ProgramBuilder,
    index: Index,
) -> None:
    """|low| ≤ first^share × second^(1 − share).

    A fraction takes second-order cones, which more solvers have and all solve more reliably.
    """
    meaning = "a weighted geometric mean bounds it"
    fraction = Fraction(share).limit_denominator(_DENOMINATOR)
    if share == 0.5 or abs(fraction - share) > 1e-15:
        builder.require(
            name, power_cones([first[0], second[0]], (share, 1 - share), low), meaning, index
        )
        return
    unit = first[1] ** share * second[1] ** (1 - share)
    size = builder.absolute(f"{name}_size", low, unit, index)

    def mean(factors: list[Factor]) -> Factor:
        if factors[0] is factors[-1]:
            return factors[0]
        left, right = mean(factors[: len(factors) // 2]), mean(factors[len(factors) // 2 :])
        own = np.sqrt(left[1] * right[1])
        root = builder.variable(f"{name}_root", low.size, "a geometric mean", unit=own, index=index)
        builder.require(
            f"{name}_root", power_cones([left[0], right[0]], ROTATED, root), meaning, index
        )
        return root, own

    # size^m ≤ first^k second^(m − k). Further factors of size bring m up to a power of two.
    k, m = fraction.numerator, fraction.denominator
    padding: list[Factor] = [(size, unit)] * (2 ** (m - 1).bit_length() - m)
    top = mean([first] * k + [second] * (m - k) + padding)[0]
    builder.require(name, at_most(size, top), meaning, index)


def below_norm(
    name: str, tails: Affine, p: float, limit: Factor, builder: ProgramBuilder, index: Index
) -> None:
    """The p-norm of each run of `tails` is at most its entry of `limit`."""
    bound = Affine.of(limit[0])
    run, meaning = tails.size // bound.size, f"its {p:g}-norm is limited"
    if p == 2 and run > 1:
        builder.require(name, power_cones([bound], (1.0,), tails), meaning, index)
        return
    owner = np.arange(tails.size) // run
    inner = {axis: places[owner] for axis, places in index.items()}
    inner |= {"term": np.arange(tails.size) % run} if run > 1 else {}
    unit = np.broadcast_to(limit[1], bound.size)[owner]
    if p == np.inf or run == 1:
        builder.require(f"{name}_above", at_most(tails, bound[owner]), meaning, inner)
        builder.require(f"{name}_below", at_most(-tails, bound[owner]), meaning, inner)
        return
    if p == 1:
        shares = builder.absolute(f"{name}_term", tails, unit / run, inner)
    else:
        # ‖v‖ₚ ≤ t where |vᵢ| ≤ rᵢ^(1/p) t^(1 − 1/p) and Σ r ≤ t.
        shares = builder.variable(
            f"{name}_term", tails.size, "a share", unit=unit / run, index=inner
        )
        below_mean(name, tails, (shares, unit / run), (bound[owner], unit), 1 / p, builder, inner)
    builder.require(f"{name}_sum", at_most(shares.run_sums(run), bound), meaning, index)
