import re

import numpy as np

from bdro._studies.planning.replay import Replay


def test_a_plan_that_saves_nothing_is_called_luck_although_its_savings_come_in_runs():
    """Periods taken as independent would call a quarter of these synthetic series real."""
    savings = np.random.default_rng(0).normal(0, 100, (1000, 56))
    for period in range(1, 56):
        savings[:, period] += 0.5 * savings[:, period - 1]
    texts = [str(Replay(1000 - each[:, None], np.full((56, 1), 1000.0))) for each in savings]
    assert 0.92 < np.mean(["may be luck" in text for text in texts]) < 0.98
    assert re.search(r"give or take [\d,]+\.", texts[0])
