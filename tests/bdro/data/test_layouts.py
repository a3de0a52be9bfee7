"""However a table is laid out, the orders are those of the clean one, or the command asks."""

import json
import shlex

import numpy as np
import pytest

from bdro._cli.main import main
from tests.bdro.data import layouts

# The order depends on the last five periods alone, so their order in time matters.
FLAGS = "--set holding=3 --set backorder=8 --method empirical --last 5 --json"
MOST_QUESTIONS = 3


def planned(seed, folder, capsys):
    """The orders after following each question's command, the right ones, and the questions."""
    _, sold, save = layouts.draw(seed)
    words, questions = ["plan", "newsvendor", str(save(folder)), *FLAGS.split()], []
    while main(words) == 2:
        questions.append(capsys.readouterr().err)
        assert len(questions) <= MOST_QUESTIONS and " run: bdro " in questions[-1], questions
        words = shlex.split(questions[-1].split(" run: bdro ")[1])
    rows = json.loads(capsys.readouterr().out)["orders"]
    found = sorted((row["order"], row["expected_demand"]) for row in rows)
    right = sorted((np.sort(own[-5:])[3], own[-5:].mean()) for own in sold.to_numpy().T)
    return found, right, questions


@pytest.mark.parametrize("seed", range(3 * len(layouts.LAYOUTS)))
def test_the_orders_are_those_of_the_clean_table(seed, tmp_path, capsys):
    found, right, questions = planned(seed, tmp_path, capsys)
    np.testing.assert_allclose(found, right, rtol=1e-5, err_msg=str(questions))
