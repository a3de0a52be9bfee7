import itertools

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from reformulations.wasserstein.box import BoxTransport
from reformulations.wasserstein.items import ItemTransport
from reformulations.wasserstein.plans import moved_points, plan_of_cuts


@settings(max_examples=120, derandomize=True, deadline=None)
@given(st.integers(0, 10**9), st.sampled_from([(1, 2.0), (1, np.inf), (2, np.inf)]))
@example(2192, (1, 2.0))  # every slope is 0
def test_the_path_finds_what_every_choice_of_pieces_does(seed, ball):
    rng = np.random.default_rng(seed)
    items, pieces, count = rng.integers(2, 5), rng.integers(1, 5), rng.integers(1, 6)
    # Integers make ties, flat pieces and points on the edge.
    digits, unit = rng.choice([0, 8]), 10.0 ** rng.integers(-4, 5)
    points = rng.uniform(0, 4, (count, items, 1)).round(digits) * unit
    lower = rng.choice([0, 0, -1, -1e6, -np.inf], (items, 1)) * unit
    upper = rng.choice([4, 4, 6, 1e6, np.inf], (items, 1)) * unit
    sizes = 10.0 ** rng.choice([0, 0, 0, -6, 3], (items, 1))
    slopes = rng.normal(0, 2, (items, pieces)).round(digits) * sizes
    intercepts = rng.normal(0, 4, (items, pieces)).round(digits) * sizes * unit
    radius = 10 ** rng.uniform(-2, 1) * unit

    path = ItemTransport(points, lower, upper, radius, *ball)
    found = path.assess(slopes[..., None], intercepts, 1e-12)
    chosen = np.arange(items), np.array(list(itertools.product(range(pieces), repeat=items)))
    expanded = BoxTransport(points.transpose(0, 2, 1), lower.T, upper.T, radius, *ball)
    expected = expanded.assess(slopes[chosen][None], intercepts[chosen].sum(axis=1)[None], 1e-12)
    close = pytest.approx(expected.value, abs=1e-8 * unit * sizes.max())
    assert found.value == close and found.floor == close
    assert np.vdot(found.mass, intercepts) + np.vdot(found.moment, slopes) == close
    if moved := moved_points(path, plan_of_cuts(path, [(1.0, found)])):
        assert moved[1] @ (slopes * moved[0] + intercepts).max(axis=2).sum(axis=1) == close
