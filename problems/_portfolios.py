"""How to split wealth among assets, with no short sales."""

from collections.abc import Hashable, Iterable

import cvxpy as cp
from numpy.typing import ArrayLike

import bdro
from problems._labels import counted


def portfolio(assets: int | Iterable[Hashable], values: ArrayLike | None = None) -> bdro.Problem:
    """Minimise the loss −returns·weights. Each return is any number, or one of `values`.

    `assets` is their number, or their names.
    """
    size, labels = counted(assets)
    returns = bdro.Uncertain(size, name="returns", values=values, labels=labels)
    weights = cp.Variable(size, name="weights")
    return bdro.Problem(cp.Minimize(-returns @ weights), [weights >= 0, cp.sum(weights) == 1])


def cvar_portfolio(
    assets: int | Iterable[Hashable], level: float = 0.95, risk_aversion: float = 1.0
) -> bdro.Problem:
    """Minimise the mean loss plus `risk_aversion` × its CVaR at `level`. Returns are at least −1.

    `assets` is their number, or their names. The variable `threshold` ends at the value at risk
    (Rockafellar and Uryasev, 2000).
    """
    if not (0 <= level < 1 and risk_aversion >= 0):
        raise bdro.ModelError("level must lie in [0, 1), and risk_aversion must not be negative.")
    size, labels = counted(assets)
    returns = bdro.Uncertain(size, name="returns", lower=-1, labels=labels)
    weights, threshold = cp.Variable(size, name="weights"), cp.Variable(name="threshold")
    loss = -returns @ weights
    cost = loss + risk_aversion * (threshold + cp.pos(loss - threshold) / (1 - level))
    return bdro.Problem(cp.Minimize(cost), [weights >= 0, cp.sum(weights) == 1])
