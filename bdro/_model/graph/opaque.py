"""Any other cvxpy atom, evaluated by cvxpy one scenario at a time."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._model.graph import atoms
from bdro._model.graph.evaluation import Evaluator
from bdro._model.graph.linear import difference, picked, scaled, total
from bdro._model.graph.node import Data, Node, Site, magnitude
from bdro._model.graph.product import times
from reformulations.cones.affine import Affine
from reformulations.cones.standard_form import ConeForm, cone_form, embed

# A one-sided difference quotient over this step, relative to the arguments, stands in for the
# directional derivative at a kink. It is exact where the atom is piecewise linear. A shorter one
# would be lost in a solver's tolerance.
_KINK_STEP = 1e-2
# The relative step of a central difference, which balances its truncation against rounding.
_STEP = 1e-5
# One-sided slopes mark a kink if they differ by more than this share, and by more than rounding.
_KINK, _ROUNDING = 1e-3, 1e-12


class Opaque(Node):
    """It has no subgradients, so only the cone program can minimise over it.

    `lower` turns expressions in the atom's own leaves into nodes.
    """

    def __init__(self, atom: cp.Expression, children: Sequence[Node], lower: Any = None) -> None:
        super().__init__(atom.size, children)
        self.atom, self.lower = atom, lower
        self._shapes = [arg.shape for arg in atom.args]
        self._entrywise = atoms.is_elementwise(atom) and all(
            shape == atom.shape for shape in self._shapes
        )

    def forward(self, args: Sequence[Array]) -> Array:
        if self._entrywise:
            return np.asarray(self.atom.numeric(np.broadcast_arrays(*args)), float)
        columns = max(arg.shape[1] for arg in args)
        wide = [np.broadcast_to(arg, (len(arg), columns)) for arg in args]
        return np.column_stack([self._one([arg[:, s] for arg in wide]) for s in range(columns)])

    def _one(self, args: Sequence[Array]) -> Array:
        shaped = [arg.reshape(shape) for arg, shape in zip(args, self._shapes, strict=True)]
        try:
            return np.ravel(atoms.value(self.atom, shaped)).astype(float)
        except (ValueError, np.linalg.LinAlgError):
            return np.full(self.size, np.nan)

    def express(self, args: Sequence[Affine], site: Site) -> Affine:
        arguments = [
            arg.tiled(n.size * site.count) for arg, n in zip(args, self.children, strict=True)
        ]
        bound = site.variable(site.unit(self))
        unit = max(float(site.unit(node).mean()) for node in (self, *self.children))
        name, meaning = f"{site.name}_part", site.meaning
        if self._template is not None:
            free = [a for a, n in zip(arguments, self.children, strict=True) if _is_open(n)]
            first = 0 if site.count > 1 else None
            embed(
                self._template, [bound, *free], site.count, name, meaning, unit, site.builder, first
            )
            return bound
        for s in range(site.count):
            own = [
                vector[s * node.size : (s + 1) * node.size]
                for vector, node in zip([bound, *arguments], (self, *self.children), strict=True)
            ]
            pairs = list(zip(own[1:], self.children, strict=True))
            form = self._epigraph([None if n.decides else a.constant for a, n in pairs])
            if form is None:
                raise ModelError(f"{self.atom} is not convex for some of the outcomes.")
            free = [a for a, n in pairs if n.decides]
            embed(form, [own[0], *free], 1, name, meaning, unit, site.builder, s)
        return bound

    @cached_property
    def _template(self) -> ConeForm | None:
        """One form for all scenarios, where the atom is convex in the outcome too."""
        values = Evaluator([n for n in self.children if not _is_open(n)], np.zeros((0, 1))).known
        return self._epigraph([None if _is_open(n) else values[n] for n in self.children])

    def _epigraph(self, known: Sequence[Array | None]) -> ConeForm | None:
        """The leading columns are the bound on the atom, then each argument that is not known."""
        bound = cp.Variable(self.size)
        flats = [
            cp.Variable(child.size) if value is None else cp.Constant(value.ravel())
            for child, value in zip(self.children, known, strict=True)
        ]
        args = [cp.reshape(f, s, order="C") for f, s in zip(flats, self._shapes, strict=True)]
        args = [cp.Constant(arg.value) if arg.is_constant() else arg for arg in args]
        try:
            copy, ties = atoms.rebuilt(self.atom, args)
        except (ValueError, TypeError):
            return None
        if not copy.is_dcp():
            return None
        excess = cp.vec(copy, order="C") - bound
        side = excess == 0 if copy.is_affine() else excess <= 0 if copy.is_convex() else excess >= 0
        leading = [bound, *(f for f in flats if not f.is_constant())]
        return cone_form(cp.Problem(cp.Minimize(0), [side, *ties]), leading)

    def derivative(
        self, moves: Sequence[Node], args: Sequence[Array], blur: Callable[[Node], Array]
    ) -> Node:
        value = self.forward(args)
        slopes, kinked = [], np.zeros(value.shape[1], bool)
        for index, child in enumerate(self.children):
            for row in range(child.size if child.decides else 0):
                step = _STEP * float(magnitude(args[index]).max())
                up, down = (
                    (self._nudged(args, index, row, signed) - value) / signed
                    for signed in (step, -step)
                )
                kinked |= ~(np.abs(up - down).max(axis=0) <= _KINK * np.abs(up).max() + _ROUNDING)
                slopes.append(((up + down) / 2, picked(moves[index], np.full(self.size, row))))
        terms = [times(np.where(kinked, 0, slope), move) for slope, move in slopes]
        if kinked.any():
            terms.append(times(np.tile(kinked, (self.size, 1)), self._quotient(moves, args, value)))
        return total(terms)

    def _nudged(self, args: Sequence[Array], index: int, row: int, step: float) -> Array:
        moved = args[index].copy()
        moved[row] += step
        return self.forward([*args[:index], moved, *args[index + 1 :]])

    def _quotient(self, moves: Sequence[Node], args: Sequence[Array], value: Array) -> Node:
        near = [
            total([Data(arg), scaled(move, _KINK_STEP)])
            for arg, move in zip(args, moves, strict=True)
        ]
        return scaled(difference(Opaque(self.atom, near), Data(value)), 1 / _KINK_STEP)


def _is_open(node: Node) -> bool:
    return node.decides or node.varies
