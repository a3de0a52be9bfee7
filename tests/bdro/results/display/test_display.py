import cvxpy as cp
import numpy as np
import pytest

import bdro
import problems
from tests.references import DEMAND


def test_users_names_stay_text(tmp_path):
    name = "<script>$\\frac$\x1b[31m"
    x, u = cp.Variable(name=name), bdro.Uncertain(name="<b>")
    problem = bdro.Problem(cp.Minimize(cp.abs(x - u)))
    solution = problem.solve(bdro.Empirical(), DEMAND)
    for shown in (problem, problem.compile(bdro.Empirical(), DEMAND), solution):
        assert "&lt;script&gt;" in shown._repr_html_() and "<script>" not in shown._repr_html_()
        assert "<script>" in repr(shown) and "\x1b" not in repr(shown)
    solution.plot(tmp_path / "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "method", [bdro.BayesianDRO(bdro.Exponential(), 0.1), bdro.WassersteinDRO(2, p=2)]
)
def test_the_picture_shows_data_distributions_and_decision(method):
    solution = problems.newsvendor(3, 8).solve(method, DEMAND, seed=0)
    lines = {line.get_label(): line.get_xdata() for line in solution.plot().axes[0].lines}
    assert np.array_equal(lines["data"], np.sort(DEMAND))
    assert lines["decision"][0] == solution.decisions["order"]
    assert lines["worst case"].std() > lines["nominal"].std()


def test_weights_are_not_drawn_on_the_axis_of_returns():
    returns = np.random.default_rng(0).normal(size=(9, 12))
    figure = problems.portfolio(12).solve(bdro.EmpiricalDRO(0.1), returns).plot()
    assert "decision" not in [line.get_label() for line in figure.axes[0].lines]
    assert len(figure.axes[-1].patches) == 12
