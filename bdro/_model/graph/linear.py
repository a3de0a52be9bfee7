"""Affine combinations of nodes, and their algebra."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from bdro._arrays import Array
from bdro._model.graph.node import Node, Site, weighted
from reformulations.cones.affine import Affine

Matrix: TypeAlias = Array | sp.csr_array
# numpy is far quicker than scipy.sparse on matrices up to about this many entries.
DENSE_LIMIT = 12_000


class Linear(Node):
    """Σ matrix @ child + constant. No child is itself a `Linear`."""

    def __init__(self, terms: dict[Node, Matrix], constant: Array) -> None:
        super().__init__(len(constant), terms)
        self.terms, self.constant = terms, constant
        self.affine = all(child.affine for child in terms)

    @cached_property
    def _factors(self) -> list[tuple[Matrix | None, Array | None]]:
        return [_as_factor(matrix) for matrix in self.terms.values()]

    def term(self, index: int, value: Array) -> Array:
        matrix, diagonal = self._factors[index]
        if matrix is not None:
            return matrix @ value
        return value if diagonal is None else diagonal * value

    def known_part(self, args: Sequence[Array | None]) -> Array | None:
        """The sum of all that no variable affects, or None if there is nothing."""
        total = self.constant[:, None] if self.constant.any() or not self.terms else None
        for index, (child, value) in enumerate(zip(self.children, args, strict=True)):
            if not child.decides and value is not None:
                term = self.term(index, value)
                total = term if total is None else total + term
        return total

    def completed(self, known: Array | None, args: Sequence[Array]) -> Array:
        total = known
        for index, child in enumerate(self.children):
            if child.decides:
                term = self.term(index, args[index])
                total = term if total is None else total + term
        assert total is not None
        return total

    def forward(self, args: Sequence[Array]) -> Array:
        return self.completed(self.known_part(args), args)

    def pull(self, index: int, adjoint: Array, value: Array, args: Sequence[Array]) -> Array:
        matrix, diagonal = self._factors[index]
        if matrix is not None:
            return matrix.T @ adjoint
        return adjoint if diagonal is None else diagonal * adjoint

    def pull_summed(
        self, index: int, adjoint: Array, value: Array, args: Sequence[Array], weights: Array
    ) -> Array:
        return self.pull(index, weighted(adjoint, weights), value, args)

    def express(self, args: Sequence[Affine], site: Site) -> Affine:
        terms = [arg.mapped(m) for m, arg in zip(self.terms.values(), args, strict=True)]
        return sum(terms, Affine.of(self.constant))

    def derivative(
        self, moves: Sequence[Node], args: Sequence[Array], blur: Callable[[Node], Array]
    ) -> Node:
        pairs = zip(self.terms.values(), moves, strict=True)
        return total([zeros(self.size), *(mapped(matrix, move) for matrix, move in pairs)])

    def only(self, keep: Callable[[Node], bool]) -> "Linear":
        """The chosen terms, without the constant."""
        terms = {child: matrix for child, matrix in self.terms.items() if keep(child)}
        return Linear(terms, np.zeros(self.size))


def _as_factor(matrix: Matrix) -> tuple[Matrix | None, Array | None]:
    """The matrix; or its diagonal as a column, if it has nothing else; or neither, if it is I."""
    if matrix.shape[0] != matrix.shape[1]:
        return matrix, None
    diagonal = matrix.diagonal()
    if np.count_nonzero(diagonal) != _count_nonzero(matrix):
        return matrix, None
    return None, diagonal[:, None] if np.count_nonzero(diagonal != 1) else None


def _count_nonzero(matrix: Any) -> int:
    plain = isinstance(matrix, np.ndarray)
    return int(np.count_nonzero(matrix) if plain else matrix.count_nonzero())


def stored(matrix: Matrix) -> Matrix:
    """`matrix` in the form that multiplies fastest."""
    if matrix.shape[0] * matrix.shape[1] <= DENSE_LIMIT:
        return dense(matrix)
    if not sp.issparse(matrix) and np.count_nonzero(matrix) > matrix.size / 4:
        return matrix
    return sp.csr_array(matrix)


def dense(matrix: Any) -> Array:
    return matrix if isinstance(matrix, np.ndarray) or not sp.issparse(matrix) else matrix.toarray()


def entries(rows: Array, columns: Array, values: Array | float, shape: tuple[int, int]) -> Matrix:
    """The matrix with `values` at distinct places."""
    if shape[0] * shape[1] <= DENSE_LIMIT:
        matrix = np.zeros(shape)
        matrix[rows, columns] = values
        return matrix
    return sp.csr_array((np.broadcast_to(values, rows.shape), (rows, columns)), shape=shape)


def constant(values: Array) -> Linear:
    return Linear({}, np.asarray(values, float).ravel())


def zeros(size: int) -> Linear:
    return Linear({}, np.zeros(size))


def linear(node: Node) -> Linear:
    if isinstance(node, Linear):
        return node
    size = node.size
    identity = np.eye(size) if size * size <= DENSE_LIMIT else sp.eye_array(size, format="csr")
    return Linear({node: identity}, np.zeros(size))


def _rebuilt(terms: Iterable[tuple[Node, Matrix]], offset: Array) -> Linear:
    return Linear({child: stored(m) for child, m in terms if _count_nonzero(m)}, offset)


def mapped(matrix: Matrix, node: Node) -> Linear:
    """matrix @ node."""
    if not isinstance(node, Linear):
        return _rebuilt([(node, matrix)], np.zeros(matrix.shape[0]))
    terms = ((child, matrix @ inner) for child, inner in node.terms.items())
    return _rebuilt(terms, matrix @ node.constant)


def picked(node: Node, rows: Array) -> Linear:
    """The entries of `node` at `rows`, repeats allowed."""
    part = linear(node)
    if len(rows) == node.size and (rows == np.arange(node.size)).all():
        return part
    return _rebuilt(((child, m[rows]) for child, m in part.terms.items()), part.constant[rows])


def scaled(node: Node, factors: Array | float) -> Linear:
    part, column = linear(node), np.asarray(factors).reshape(-1, 1)
    terms = ((child, matrix * column) for child, matrix in part.terms.items())
    return _rebuilt(terms, part.constant * factors)


def total(nodes: Iterable[Node]) -> Linear:
    parts = [linear(node) for node in nodes]
    terms: dict[Node, Matrix] = {}
    for part in parts:
        for child, matrix in part.terms.items():
            terms[child] = terms[child] + matrix if child in terms else matrix
    return _rebuilt(terms.items(), reduce(np.add, (part.constant for part in parts)))


def difference(left: Node, right: Node) -> Linear:
    return total([left, scaled(right, -1.0)])


def stacked(nodes: Sequence[Node]) -> Linear:
    """The nodes end to end."""
    parts = [linear(node) for node in nodes]
    starts = np.cumsum([0, *(part.size for part in parts)])
    found: dict[Node, list[tuple[Array, Array, Array]]] = {}
    for part, start in zip(parts, starts, strict=False):
        for child, matrix in part.terms.items():
            rows, columns = matrix.nonzero()
            found.setdefault(child, []).append((rows + start, columns, matrix[rows, columns]))
    terms: dict[Node, Matrix] = {}
    for child, pieces in found.items():
        rows, columns, values = map(np.concatenate, zip(*pieces, strict=True))
        terms[child] = entries(rows, columns, values, (int(starts[-1]), child.size))
    return Linear(terms, np.concatenate([np.zeros(0), *(part.constant for part in parts)]))


def group_sums(size: int, groups: int) -> Matrix:
    """The matrix that adds up each of `groups` equal runs of entries."""
    steps = np.arange(size)
    return entries(steps // (size // groups), steps, 1.0, (groups, size))
