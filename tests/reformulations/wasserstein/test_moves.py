import cvxpy as cp
import numpy as np
import pytest

from reformulations.wasserstein.moves import best_move


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize("norm", [1.0, 2.0, np.inf])
def test_best_move_matches_a_solver(p, norm):
    rng = np.random.default_rng(0)
    rate, room = rng.uniform(0, 2, (30, 4)), rng.exponential(size=(30, 4))
    rate[::3, 0] = room[::3, 0] = room[::4, 1] = 0
    rate[::2, 3], room[::2, 3] = 0.2, np.inf
    for price in (0.3, 1.2):
        free = cp.Variable(rate.shape, nonneg=True)
        gain = cp.sum(cp.multiply(rate, free)) - price * cp.sum(cp.norm(free, norm, axis=1) ** p)
        expected = cp.Problem(cp.Maximize(gain), [free <= np.minimum(room, 1e3)]).solve("CLARABEL")
        free.value = best_move(rate, room, price, p, norm)
        assert (free.value <= room).all()
        assert gain.value == pytest.approx(expected, rel=1e-6)
