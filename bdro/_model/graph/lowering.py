"""From a cvxpy expression to a graph, with one rule for each kind of atom."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.wraps import Wrap

from bdro._arrays import Array
from bdro._errors import ModelError
from bdro._model.graph import atoms
from bdro._model.graph import elementwise as ew
from bdro._model.graph.bilinear import collected
from bdro._model.graph.linear import (
    Linear,
    constant,
    dense,
    entries,
    group_sums,
    linear,
    mapped,
    picked,
    scaled,
    stacked,
    total,
    zeros,
)
from bdro._model.graph.maximum import Maximum
from bdro._model.graph.node import Node
from bdro._model.graph.opaque import Opaque
from bdro._model.graph.product import Product
from bdro._model.graph.reductions import Largest, LogSumExp, Norm

# A rule returns None for a case that it leaves to the general route.
Rule = Callable[[Any, Sequence[Linear]], Node | None]


class Lowering:
    """`leaves` gives the node of each variable and uncertain quantity, by cvxpy id."""

    def __init__(self, leaves: dict[int, Linear]) -> None:
        self._leaves = leaves
        # Holding the expression keeps its id from being reused.
        self._seen: dict[int, tuple[cp.Expression, Linear]] = {}
        self._shorter: dict[Linear, Linear] = {}

    def __call__(self, expression: cp.Expression) -> Linear:
        # A stack of its own, since expressions may be nested deeper than Python's allows.
        pending = [expression]
        while pending:
            if waiting := [arg for arg in pending[-1].args if id(arg) not in self._seen]:
                pending += reversed(waiting)
            elif id(ready := pending.pop()) not in self._seen:
                self._seen[id(ready)] = (ready, self._lower(ready))
        return self._collected(self._seen[id(expression)][1])

    def _collected(self, node: Linear) -> Linear:
        if node not in self._shorter:
            self._shorter[node] = collected(node)
        return self._shorter[node]

    def _lower(self, expression: Any) -> Linear:
        if isinstance(expression, cp.transforms.indicator):
            raise ModelError("An indicator is not supported. Pass its constraints to the Problem.")
        if not expression.args:
            leaf = self._leaves.get(getattr(expression, "id", -1))
            return leaf or constant(dense(expression.value))
        args = [self._seen[id(arg)][1] for arg in expression.args]
        if not any(arg.terms for arg in args):
            shaped = zip(args, expression.args, strict=True)
            with np.errstate(all="ignore"):
                known = [node.constant.reshape(arg.shape) for node, arg in shaped]
                return constant(dense(atoms.value(expression, known)))
        for setting in (getattr(expression, name, None) for name in ("M", "p")):
            if isinstance(setting, cp.Expression) and self(setting).terms:
                raise ModelError(
                    f"In {expression}, the threshold or exponent {setting} must be a constant or "
                    "an ordinary parameter."
                )
        if not isinstance(expression, AffAtom):
            args = list(map(self._collected, args))
        rules = _rules()
        rule = next((rules[kind] for kind in type(expression).__mro__ if kind in rules), None)
        node = linear((rule and rule(expression, args)) or Opaque(expression, args, self))
        for child in node.terms:
            if child.source is None:
                child.source = expression
        return node


def _places(shape: tuple[int, ...]) -> Array:
    return np.arange(math.prod(shape)).reshape(shape)


def _broadcast(atom: Any, args: Sequence[Linear]) -> list[Linear]:
    return [
        node
        if arg.shape == atom.shape
        else picked(node, np.broadcast_to(_places(arg.shape), atom.shape).ravel())
        for arg, node in zip(atom.args, args, strict=True)
    ]


def _rearrange(atom: Any, args: Sequence[Linear]) -> Node:
    """An atom that only moves entries about: run it on their positions."""
    starts = itertools.accumulate((node.size for node in args), initial=0)
    places = [start + _places(arg.shape) for start, arg in zip(starts, atom.args, strict=False)]
    source = args[0] if len(args) == 1 else stacked(args)
    return picked(source, np.asarray(atom.numeric(places)).astype(int).ravel())


def _probe(atom: Any, args: Sequence[Linear]) -> Node | None:
    """Any other affine atom of one unknown argument: read its matrix off the unit vectors."""
    unknown = [place for place, node in enumerate(args) if node.terms]
    if len(unknown) != 1 or not atom.is_atom_convex() or not atom.is_atom_concave():
        return None
    (place,) = unknown
    values = [node.constant.reshape(arg.shape) for node, arg in zip(args, atom.args, strict=True)]
    columns = []
    for unit in np.eye(args[place].size + 1, args[place].size):
        values[place] = unit.reshape(atom.args[place].shape)
        columns.append(np.ravel(dense(atom.numeric(values))))
    offset = columns.pop()
    matrix = np.column_stack(columns) - offset[:, None]
    return total([mapped(matrix, args[place]), constant(offset)])


def _multiply(factors: Sequence[Linear], size: int) -> Node:
    left, right = factors
    if not right.terms or left.decides:
        left, right = right, left
    if left.decides:
        raise ModelError("Two variables are multiplied, which is not convex. Reformulate the term.")
    if left.terms:
        return Product(left, right, size)
    products = scaled(right, left.constant)
    return products if size == products.size else mapped(group_sums(products.size, size), products)


def _matmul(atom: Any, args: Sequence[Linear]) -> Node | None:
    left, right = (_places(arg.shape) for arg in atom.args)
    if not (1 <= left.ndim <= 2 and 1 <= right.ndim <= 2):
        return None
    left, right = np.atleast_2d(left), right.reshape(len(right), -1)
    first = left.repeat(right.shape[1], axis=0).ravel()
    second = right.T[None].repeat(len(left), axis=0).ravel()
    rows = np.arange(len(first)) // len(right)
    for known, at, other, where in ((0, first, 1, second), (1, second, 0, first)):
        if not args[known].terms:
            matrix = entries(rows, where, args[known].constant[at], (atom.size, args[other].size))
            return mapped(matrix, args[other])
    return _multiply([picked(args[0], first), picked(args[1], second)], atom.size)


def _divide(atom: Any, args: Sequence[Linear]) -> Node:
    top, bottom = _broadcast(atom, args)
    if not bottom.terms:
        with np.errstate(divide="ignore", invalid="ignore"):
            return scaled(top, 1 / bottom.constant)
    inverse = linear(ew.Power(bottom, -1.0, even=True))
    inverse.children[0].source = atom
    return _multiply([inverse, top], atom.size)


def _runs(atom: Any, node: Node) -> Linear:
    """The argument, ordered so that the entries behind each result are adjacent."""
    if atom.axis is None:
        return linear(node)
    places, axes = _places(atom.args[0].shape), np.atleast_1d(atom.axis)
    return picked(node, np.moveaxis(places, axes, np.arange(-len(axes), 0)).ravel())


def _sum(atom: Any, node: Node) -> Linear:
    return mapped(group_sums(node.size, atom.size), _runs(atom, node))


def _negated(node: Node) -> Linear:
    return scaled(node, -1.0)


def _maximum(nodes: list[Linear]) -> Node:
    """An entry of −∞ never counts, so another argument's entry takes its place."""
    absent = np.array([node.constant for node in nodes]) == -np.inf
    if absent.any():
        joined, size = stacked(nodes), nodes[0].size
        sources = np.where(absent, absent.argmin(axis=0), np.arange(len(nodes))[:, None])
        nodes = [picked(joined, source * size + np.arange(size)) for source in sources]
    return Maximum(nodes)


def _minimum(atom: Any, args: Sequence[Linear]) -> Node:
    return _negated(_maximum([*map(_negated, _broadcast(atom, args))]))


def _largest(atom: Any, node: Node) -> Node:
    return Largest(_runs(atom, node), atom.size)


def _absolute(atom: Any, node: Linear) -> Node:
    declared = atom.args[0]
    if node.affine or not (declared.is_nonneg() or declared.is_nonpos()):
        result = Maximum([node, _negated(node)])
        result.source = atom
        return result
    return node if declared.is_nonneg() else _negated(node)


def _power(atom: Any, args: Sequence[Linear]) -> Node:
    (base,) = args
    # cvxpy rounds the exponent of a variable to a fraction; data takes it as it is.
    exponent = float(atom.p_used if base.decides and atom.p_used is not None else atom.p.value)
    if exponent in (0, 1):
        return args[0] if exponent else constant(np.ones(atom.size))
    # cvxpy extends a power to negative arguments for 2, 4, 8 and so on; data may have any sign.
    even = (exponent > 1 and np.log2(exponent) % 1 == 0) or not args[0].decides
    if exponent > 1 and not even and not base.affine and not atom.args[0].is_affine():
        # As in cvxpy, such a power of a convex term is that of its positive part.
        return ew.Power(linear(Maximum([base, zeros(base.size)])), exponent, even=True)
    return ew.Power(base, exponent, even)


def _square(node: Node, source: cp.Expression) -> Node:
    result = ew.Power(node, 2.0, even=True)
    result.source = source
    return result


def _quad_over_lin(atom: Any, args: Sequence[Linear]) -> Node | None:
    if args[1].decides:
        return None
    squares = _sum(atom, _square(args[0], atom))
    inverse = linear(ew.Power(args[1], -1.0, even=True)) if args[1].terms else None
    factor = inverse or constant(1 / args[1].constant)
    return _multiply([picked(factor, np.zeros(atom.size, int)), squares], atom.size)


def _quad_form(atom: Any, args: Sequence[Linear]) -> Node | None:
    if args[1].terms:
        return None
    matrix = args[1].constant.reshape(args[0].size, -1)
    if not args[0].affine:
        return None
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    if args[0].decides:
        # Rounding must not give a semidefinite matrix eigenvalues of both signs.
        values = np.maximum(values, 0) if atom.is_atom_convex() else np.minimum(values, 0)
    roots = mapped(np.sqrt(np.abs(values))[:, None] * vectors.T, args[0])
    return mapped(np.sign(values)[None], _square(roots, atom))


def _pnorm(atom: Any, args: Sequence[Linear]) -> Node | None:
    return Norm(_runs(atom, args[0]), atom.size, float(atom.p)) if atom.p > 1 else None


def _perspective(atom: Any, args: Sequence[Linear]) -> None:
    if atom.f.parameters():
        raise ModelError(
            f"cp.perspective of {atom.f} is not supported, because it holds a parameter."
        )


def _huber(atom: Any, args: Sequence[Linear]) -> Node | None:
    # The node models the threshold and nothing more, such as a scale.
    if len(args) > 1 or any(setting is not None for setting in atom.get_data()[1:]):
        return None
    return ew.Huber(args[0], float(np.ravel(atom.M.value)[0]))


def _entrywise(kind: Callable[[Node], Node]) -> Rule:
    return lambda atom, args: kind(args[0]) if len(args) == 1 else None


@cache
def _rules() -> dict[type, Rule]:
    """By the class that each of cvxpy's public functions returns, which it is free to change."""
    x, matrix = cp.Variable(2), cp.Variable((2, 2))
    rearranged = [
        x[0],
        x[[0]],
        matrix.T,
        cp.promote(cp.Variable(), (2,)),
        cp.broadcast_to(x, (2, 2)),
        cp.reshape(x, (1, 2), order="C"),
        cp.hstack([x, x]),
        cp.vstack([x, x]),
        cp.concatenate([x, x]),
    ]
    examples: list[tuple[Any, Rule]] = [
        *((example, _rearrange) for example in rearranged),
        (x + x, lambda atom, args: total(_broadcast(atom, args))),
        (-x, lambda atom, args: _negated(args[0])),
        (cp.sum(x), lambda atom, args: _sum(atom, args[0])),
        (np.eye(2) @ x, _matmul),
        (cp.multiply(x, x), lambda atom, args: _multiply(_broadcast(atom, args), atom.size)),
        (x / np.ones(2), _divide),
        (cp.maximum(x, x), lambda atom, args: _maximum(_broadcast(atom, args))),
        (cp.minimum(x, x), _minimum),
        (cp.abs(x), lambda atom, args: _absolute(atom, args[0])),
        (cp.max(x), lambda atom, args: _largest(atom, args[0])),
        (cp.min(x), lambda atom, args: _negated(_largest(atom, _negated(args[0])))),
        (cp.pnorm(x, 2), _pnorm),
        (cp.pnorm(x, 2, approx=False), _pnorm),
        (cp.norm1(x), lambda atom, args: _sum(atom, _absolute(atom, args[0]))),
        (cp.norm_inf(x), lambda atom, args: _largest(atom, _absolute(atom, args[0]))),
        (cp.log_sum_exp(x), lambda atom, args: LogSumExp(_runs(atom, args[0]), atom.size)),
        (cp.power(x, 2), _power),
        (cp.power(x, 2, approx=False), _power),
        (cp.quad_over_lin(x, 1), _quad_over_lin),
        (cp.quad_form(x, np.eye(2)), _quad_form),
        (cp.huber(x), _huber),
        (cp.exp(x), _entrywise(ew.Exp)),
        (cp.log(x), _entrywise(ew.Log)),
        (cp.log1p(x), lambda atom, args: ew.Log(total([args[0], constant(np.ones(atom.size))]))),
        (cp.logistic(x), _entrywise(ew.Logistic)),
        (cp.entr(x), _entrywise(ew.Entropy)),
    ]
    rules: dict[type, Rule] = {
        Wrap: lambda atom, args: args[0],
        AffAtom: _probe,
        atoms.perspective_class(): _perspective,
    }
    for example, rule in examples:
        # A function that cvxpy composes of other atoms needs no rule, and must not take theirs.
        if not any(arg.args for arg in example.args):
            rules.setdefault(type(example), rule)
    return rules
