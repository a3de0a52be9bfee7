"""The algebra of maxima of affine pieces."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.optimize import nnls

from bdro import _clock
from bdro._arrays import Array

MAX_PIECES = 4096
ONE = -1
# A piece maps (coordinate of the outcome, feature of the decision) to a coefficient. A feature is
# what no move of the outcome affects. ONE stands for the constant 1 in either place.
Key = tuple[int, int]
Piece = dict[Key, float]
Term = list[Piece]
# A sum may have this many candidates for each piece that it is allowed.
_CANDIDATES = 16
# Up to this many pieces cost less than the nodes that would merge them.
_FEW = 32
# Relative sizes of rounding, of a tie between rows, and of a direction too short to trust.
_ROUNDING, _TIE, _NO_DIRECTION = 1e-14, 1e-10, 1e-11


class TooManyPiecesError(Exception):
    pass


def coordinates(term: Term) -> list[int]:
    return sorted({j for piece in term for j, _ in piece} - {ONE})


def combined(pieces: Iterable[Piece], factors: Iterable[float] = itertools.repeat(1.0)) -> Piece:
    result: Piece = {}
    for piece, factor in zip(pieces, factors, strict=False):
        for key, value in piece.items():
            result[key] = result.get(key, 0.0) + factor * value
    return {key: value for key, value in result.items() if value}


def simplified(terms: Sequence[Term]) -> tuple[Piece, list[Term]]:
    """The affine part and the true maxima. Hinges at one kink, like (x − ξ)₊, (ξ − x)₊, merge."""
    affine = [term[0] for term in terms if len(term) == 1]
    maxima = [term for term in terms if len(term) > 2]
    hinges: dict[tuple, Term] = {}
    for first, second in (term for term in terms if len(term) == 2):
        change = combined([first, second], [1, -1])
        if not change:
            affine.append(first)
            continue
        lead = change[max(change)]
        kink = tuple((key, _rounded(value / lead)) for key, value in sorted(change.items()))
        sides = [first, second] if lead > 0 else [second, first]
        earlier = hinges.get(kink, [{}, {}])
        hinges[kink] = [combined(pair) for pair in zip(earlier, sides, strict=True)]
    return combined(affine), [*maxima, *hinges.values()]


class Expansion:
    """Writes sums of maxima as one maximum, for outcomes between `lower` and `upper`.

    `largest` gives a new feature for the maximum of each list of intercepts.
    """

    def __init__(
        self, lower: Array, upper: Array, largest: Callable[[list[Term]], Iterable[int]]
    ) -> None:
        self._lower, self._upper, self._largest = lower, upper, largest

    def summed(self, affine: Piece, maxima: Sequence[Term]) -> Term:
        # Maxima of the same coordinates cancel most pieces, so they meet first.
        alike: dict[tuple[int, ...], Term] = {}
        for term in maxima:
            key = tuple(coordinates(term))
            alike[key] = self._added(alike[key], term) if key in alike else term
        terms = list(alike.values())
        if len(terms) > 1 and _are_independent(terms):
            if math.prod(map(len, terms)) > MAX_PIECES:
                raise TooManyPiecesError
            return [combined(chosen) for chosen in itertools.product([affine], *terms)]
        total = terms[0] if terms else [{}]
        for term in terms[1:]:
            total = self._added(total, term)
        return [combined([affine, piece]) for piece in total]

    def _added(self, left: Term, right: Term) -> Term:
        count, independent = len(left) * len(right), _are_independent([left, right])
        if count > MAX_PIECES * _CANDIDATES:
            raise TooManyPiecesError
        term = [combined(pair) for pair in itertools.product(left, right)]
        return term if independent and count <= MAX_PIECES else self.pruned(term, independent)

    def pruned(self, term: Term, is_minimal: bool = False) -> Term:
        """The same maximum, without the pieces that it never needs."""
        if len(term) == 2 and any(f != ONE for _, f in combined(term, [1, -1])):
            return term
        if not is_minimal:
            rows, keys = _as_rows(term)
            lower, upper = (
                np.array([edge[j] if f == ONE else far for j, f in keys[1:]])
                for edge, far in ((self._lower, -np.inf), (self._upper, np.inf))
            )
            kept = _undominated(rows, lower, upper, MAX_PIECES)
            term = [term[at] for at in kept] if len(kept) <= MAX_PIECES else term
        term = self._merged(term) if len(term) > _FEW else term
        if len(term) > MAX_PIECES:
            raise TooManyPiecesError
        return term

    def _merged(self, term: Term) -> Term:
        """Pieces with one slope in the outcome become one piece, with the largest intercept."""
        by_slope: dict[tuple, Term] = {}
        for piece in term:
            slope = sorted((key, _rounded(value)) for key, value in piece.items() if key[0] != ONE)
            by_slope.setdefault(tuple(slope), []).append(piece)
        shared = [pieces for pieces in by_slope.values() if len(pieces) > 1]
        if not shared:
            return term
        intercepts = [[{k: v for k, v in p.items() if k[0] == ONE} for p in ps] for ps in shared]
        return [pieces[0] for pieces in by_slope.values() if len(pieces) == 1] + [
            {k: v for k, v in pieces[0].items() if k[0] != ONE} | {(ONE, feature): 1.0}
            for pieces, feature in zip(shared, self._largest(intercepts), strict=True)
        ]


def _rounded(value: float) -> float:
    return float(f"{value:.13e}")


def _as_rows(term: Term) -> tuple[Array, list[Key]]:
    """The pieces' coefficients, and the key of each column. The constant comes first."""
    keys = [(ONE, ONE), *sorted(set().union(*term) - {(ONE, ONE)})]
    return np.array([[piece.get(key, 0.0) for key in keys] for piece in term]), keys


def _are_independent(terms: Sequence[Term]) -> bool:
    """Whether the best piece of each maximum says nothing about that of the others."""
    rows = _as_rows([piece for term in terms for piece in term])[0][:, 1:]
    rows /= np.abs(rows).max(axis=0)
    changes = [part - part[0] for part in np.split(rows, np.cumsum([*map(len, terms)])[:-1])]
    *each, together = (np.linalg.matrix_rank(m, _TIE) for m in (*changes, np.vstack(changes)))
    return bool(sum(each) == together)


def _undominated(rows: Array, lower: Array, upper: Array, most: int) -> list[int]:
    """Rows that give the same maximum of row·(1, z) over lower ≤ z ≤ upper.

    A row goes only if a mixture of the kept ones is shown to be at least as large everywhere.
    The search stops once it has more than `most`.
    """
    unit = np.ptp(rows, axis=0)
    moving = np.append(True, unit[1:] > _ROUNDING * np.abs(rows[:, 1:]).max(axis=0))
    unit, rows = np.where(unit > 0, unit, 1.0)[moving], rows[:, moving]
    lower, upper = (edge[moving[1:]] * unit[1:] / unit[0] for edge in (lower, upper))
    rows, slack = rows / unit, _nonnegative(lower, upper)
    slack /= np.abs(slack).max(axis=1, keepdims=True)
    centred = rows - rows.mean(axis=0)
    # Among rows that tie, this prefers a corner, and a large constant.
    preference = centred[:, 0] + 1e-3 * (centred**2).sum(axis=1)
    kept, undecided = _winners(centred, lower, upper), np.zeros(len(rows), bool)
    undecided[np.unique(rows.round(15), axis=0, return_index=True)[1]] = True
    undecided[kept] = False
    for at in np.flatnonzero(undecided):
        while undecided[at] and len(kept) <= most:
            _clock.check()
            direction = _advantage(rows[at], rows[kept], slack)
            winner = at
            if direction is not None and np.abs(direction).max() < _NO_DIRECTION:
                kept.append(int(at))
            elif direction is not None:
                # Keeping the best row there, not this one, keeps no row that a later one beats.
                scores = np.where(undecided, centred @ direction, -np.inf)
                best = scores >= scores.max() - _TIE * np.abs(direction).max()
                winner = np.where(best, preference, -np.inf).argmax()
                kept.append(int(winner))
            undecided[winner] = False
    return sorted(kept)


def _winners(rows: Array, lower: Array, upper: Array) -> list[int]:
    """Rows that are the largest at some trial point of the box: a cheap start."""
    rng, found = np.random.default_rng(0), set()
    for _ in range(min(1 + len(rows) // 16, 100)):
        _clock.check()
        steps = rng.normal(size=(128, len(lower))) * 10 ** rng.uniform(-1, 2, (128, 1))
        points = np.clip(0, lower, upper) + steps
        inward = np.minimum(np.abs(steps), (upper - lower) * rng.random(steps.shape))
        points = np.where(points < lower, lower + inward, points)
        points = np.where(points > upper, upper - inward, points)
        found |= set((points @ rows[:, 1:].T + rows[:, 0]).argmax(axis=1).tolist())
    return sorted(found)


def _nonnegative(lower: Array, upper: Array) -> Array:
    """The functions 1, z − lower and upper − z, as rows."""
    eye = np.eye(len(lower))
    rows = np.vstack([np.eye(1, len(lower) + 1), np.c_[-lower, eye], np.c_[upper, -eye]])
    return rows[np.isfinite(rows[:, 0])]


def _advantage(row: Array, others: Array, slack: Array) -> Array | None:
    """A point of the box, up to a factor, where `row` beats `others`. None if there is none."""
    is_other = np.append(np.ones(len(others)), np.zeros(len(slack)))
    system = np.vstack([np.vstack([others - row, -slack]).T, is_other])
    try:
        weights = nnls(system, np.eye(len(system))[-1], maxiter=30 * sum(system.shape))[0]
    except RuntimeError:
        return np.zeros(len(row))
    weights[weights < _ROUNDING] = 0
    miss = system[:-1] @ weights
    # Only rounding is forgiven. Each coefficient is in units of its own range.
    rounding = 1e-12 * np.abs(system[:-1]) @ weights + 4e-15 * (1 + np.abs(row))
    return None if is_other @ weights > 0.5 and (np.abs(miss) <= rounding).all() else -miss
