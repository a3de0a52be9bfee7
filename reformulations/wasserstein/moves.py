"""The best move against one affine piece: maximise a·δ − price × ‖δ‖ᵖ within a box.

Arguments are magnitudes, with coordinates on the last axis: `rate` is |a|, and `room` the distance
to the box in the direction of a, which may be infinite. Where the rate is 0, so is the room.
For p = ∞ there is no price, and ‖δ‖ is at most 1.
"""

import numpy as np

from reformulations.cones.builder import Array
from reformulations.wasserstein import DUAL_NORM


def best_move(rate: Array, room: Array, price: float, p: float, norm: float) -> Array:
    with np.errstate(all="ignore"):
        if p == norm or rate.shape[-1] == 1:
            if p == np.inf:
                return np.minimum(room, 1)
            return (
                np.minimum(rate / (2 * price), room) if p == 2 else np.where(rate > price, room, 0)
            )
        rate = np.broadcast_to(rate, room.shape)
        return _BY_NORM[norm](rate, room, price, p)


def _distance(slopes: Array, ends: Array, price: float, p: float) -> Array:
    """The best distance along a concave path whose segments have these slopes and ends."""
    if p == np.inf:
        return np.ones(1)
    reach = np.minimum(slopes / (2 * price), ends) if p == 2 else np.where(slopes > price, ends, 0)
    return reach.max(axis=-1, keepdims=True)


def _from_end(values: Array) -> Array:
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def _before(values: Array) -> Array:
    sums = np.zeros(values.shape)
    sums[..., 1:] = np.cumsum(values[..., :-1], axis=-1)
    return sums


def _sorted_by(key: Array, *arrays: Array) -> tuple[Array, ...]:
    order = np.argsort(key, axis=-1)
    return order, *(np.take_along_axis(array, order, axis=-1) for array in arrays)


def _steepest_first(rate: Array, room: Array, price: float, p: float) -> Array:
    order, rates, rooms = _sorted_by(-rate, rate, room)
    distance = _distance(rates, np.cumsum(rooms, axis=-1), price, p)
    move = np.empty(room.shape)
    np.put_along_axis(move, order, np.clip(distance - _before(rooms), 0, rooms), axis=-1)
    return move


def _all_together(rate: Array, room: Array, price: float, p: float) -> Array:
    _, rates, rooms = _sorted_by(room, rate, room)
    return np.minimum(_distance(_from_end(rates), rooms, price, p), room)


def _along_gradient(rate: Array, room: Array, price: float, p: float) -> Array:
    # δ = min(s × rate, room) with ‖δ‖ = s × price. Try each count of coordinates at their edge.
    _, rates, rooms = _sorted_by(np.where(rate > 0, room / rate, 0), rate, room)
    free = np.concatenate([_from_end(rates**2), np.zeros_like(rates[..., :1])], axis=-1)
    used = np.concatenate([np.zeros_like(rooms[..., :1]), np.cumsum(rooms**2, axis=-1)], axis=-1)
    if p == np.inf:
        squares = np.where(used < 1, (1 - used) / free, 0).max(axis=-1, keepdims=True)
        return np.fmin(np.sqrt(squares) * rate, room)
    squares = np.where(price**2 > free, used / (price**2 - free), np.inf)
    return np.minimum(np.sqrt(squares.min(axis=-1, keepdims=True)) * rate, room)


_BY_NORM = {1.0: _steepest_first, np.inf: _all_together, 2.0: _along_gradient}


def widening(rate: Array, room: Array, norm: float) -> Array:
    """For p = ∞, how fast the best move's gain grows with the bound on its length."""
    move = best_move(rate, room, 0.0, np.inf, norm)
    free = move < room
    gain = np.linalg.norm(rate * free, DUAL_NORM[norm], axis=-1)
    return gain / np.linalg.norm(move * free, axis=-1).clip(1e-100) if norm == 2 else gain


def steepest_direction(slope: Array, norm: float) -> Array:
    """The direction of unit `norm` along which slope·δ is largest."""
    if norm == 1:
        return np.sign(slope) * (np.arange(len(slope)) == np.abs(slope).argmax())
    return slope / max(float(np.linalg.norm(slope)), 1e-300) if norm == 2 else np.sign(slope)
