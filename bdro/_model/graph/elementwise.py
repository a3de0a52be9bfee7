"""Smooth functions applied to each entry, one small class each."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from bdro._arrays import Array
from bdro._model.graph.node import Node, Site, weighted
from bdro._model.graph.product import times
from reformulations.cones.affine import Affine
from reformulations.cones.powers import below_mean
from reformulations.cones.program import ROTATED, at_most, exp_cones, power_cones

# Rounding may put a point of the domain's edge outside it, by this share of the largest entry.
_OUTSIDE = 1e-9
# A slope may be infinite on that edge, so it is taken this share of the argument's blur inside.
_INSIDE = 1e-6


class Elementwise(Node):
    # Whether the function is defined for non-negative arguments only.
    restricted = False

    def __init__(self, child: Node) -> None:
        super().__init__(child.size, [child])

    def function(self, x: Array) -> Array:
        raise NotImplementedError

    def slope(self, x: Array, value: Array) -> Array:
        raise NotImplementedError

    def forward(self, args: Sequence[Array]) -> Array:
        (x,) = args
        if self.restricted and x.min() < 0:
            x = np.where(x >= -_OUTSIDE * np.abs(x).max(), np.maximum(x, 0), np.nan)
        return self.function(x)

    def pull(self, index: int, adjoint: Array, value: Array, args: Sequence[Array]) -> Array:
        return adjoint * self._slope_within(args[0], value)

    def pull_summed(
        self, index: int, adjoint: Array, value: Array, args: Sequence[Array], weights: Array
    ) -> Array:
        if adjoint.shape[1] > 1:
            return super().pull_summed(index, adjoint, value, args, weights)
        return adjoint * weighted(self._slope_within(args[0], value), weights)

    def _slope_within(self, x: Array, value: Array) -> Array:
        return self.slope(np.maximum(x, 0) if self.restricted else x, value)

    def derivative(
        self, moves: Sequence[Node], args: Sequence[Array], blur: Callable[[Node], Array]
    ) -> Node:
        x = np.maximum(args[0], _INSIDE * blur(self.children[0])) if self.restricted else args[0]
        return times(self.slope(x, self.function(x)), moves[0])


class Power(Elementwise):
    def __init__(self, child: Node, exponent: float, even: bool) -> None:
        super().__init__(child)
        self.exponent, self.restricted = exponent, not even

    def function(self, x: Array) -> Array:
        return x**self.exponent

    def slope(self, x: Array, value: Array) -> Array:
        return self.exponent * x ** (self.exponent - 1)

    def express(self, args: Sequence[Affine], site: Site) -> Affine:
        (x,), p = args, self.exponent
        unit = site.unit(self.children[0])
        bound = site.variable(unit**p)
        base, power, one = (x, unit), (bound, unit**p), (1.0, 1.0)
        where = (site.builder, site.index)
        if p > 1:
            below_mean(site.name, x, power, one, 1 / p, *where)
            if self.restricted:
                site.require(at_most(0.0, x), "_domain")
        elif p > 0:
            below_mean(site.name, bound, base, one, p, *where)
        else:
            below_mean(site.name, Affine.of(np.ones(x.size)), power, base, 1 / (1 - p), *where)
        return bound

    def express_sum(self, args: Sequence[Affine], weights: Array, site: Site) -> Affine:
        if self.exponent != 2:
            return super().express_sum(args, weights, site)
        unit = site.unit(self.children[0])
        return site.builder.sum_of_squares(site.name, weights, args[0], unit, site.index)


class Huber(Elementwise):
    def __init__(self, child: Node, threshold: float) -> None:
        super().__init__(child)
        self.threshold = threshold

    def function(self, x: Array) -> Array:
        inner = np.clip(x, -self.threshold, self.threshold)
        return inner * (2 * x - inner)

    def slope(self, x: Array, value: Array) -> Array:
        return 2 * np.clip(x, -self.threshold, self.threshold)

    def _split(self, x: Affine, site: Site) -> tuple[Affine, Array, Affine]:
        """huber(x) is the least inner² + 2M|x − inner|: inner, its unit, and the second term."""
        unit = site.unit(self.children[0])
        within = np.minimum(unit, self.threshold or unit)
        inner = site.variable(within, "_inner")
        outer = site.builder.absolute(f"{site.name}_outer", x - inner, unit, site.index)
        return inner, within, 2 * self.threshold * outer

    def express(self, args: Sequence[Affine], site: Site) -> Affine:
        inner, unit, rest = self._split(args[0], site)
        square = site.variable(unit**2)
        site.require(power_cones([square, 1.0], ROTATED, inner))
        return square + rest

    def express_sum(self, args: Sequence[Affine], weights: Array, site: Site) -> Affine:
        inner, unit, rest = self._split(args[0], site)
        squares = site.builder.sum_of_squares(site.name, weights, inner, unit, site.index)
        return squares + (weights * rest).sum()


class Exp(Elementwise):
    def function(self, x: Array) -> Array:
        return np.exp(x)

    def slope(self, x: Array, value: Array) -> Array:
        return value

    def express(self, args: Sequence[Affine], site: Site) -> Affine:
        centre = np.clip(np.nan_to_num(np.median(site.typical(self.children[0]), axis=1)), -30, 30)
        bound = site.variable(np.tile(np.exp(centre), site.count))
        site.require(exp_cones(args[0], 1.0, bound))
        return bound


class Log(Elementwise):
    restricted = True

    def function(self, x: Array) -> Array:
        return np.log(x)

    def slope(self, x: Array, value: Array) -> Array:
        return 1 / x

    def express(self, args: Sequence[Affine], site: Site) -> Affine:
        bound = site.variable(1.0, origin=np.log(site.unit(self.children[0])))
        site.require(exp_cones(bound, 1.0, args[0]))
        return bound


class Logistic(Elementwise):
    def function(self, x: Array) -> Array:
        return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))

    def slope(self, x: Array, value: Array) -> Array:
        return -np.expm1(-value)

    def express(self, args: Sequence[Affine], site: Site) -> Affine:
        # t ≥ log(1 + eˣ) where e^(x − t) + e^(−t) ≤ 1.
        bound, share = site.variable(np.maximum(site.unit(self), 1)), site.variable(1.0, "_share")
        site.require(exp_cones(args[0] - bound, 1.0, share), "_1")
        site.require(exp_cones(-bound, 1.0, 1 - share), "_2")
        return bound


class Entropy(Elementwise):
    restricted = True

    def function(self, x: Array) -> Array:
        return special.entr(x)

    def slope(self, x: Array, value: Array) -> Array:
        return -np.log(x) - 1

    def express(self, args: Sequence[Affine], site: Site) -> Affine:
        bound = site.variable(site.unit(self) + site.unit(self.children[0]))
        site.require(exp_cones(bound, args[0], 1.0))
        return bound
