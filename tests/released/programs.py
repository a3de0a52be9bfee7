"""Programs, commands and objects as users of each release wrote them, on synthetic data.

`record.py` runs this file on a release, so everything here keeps to that release's public names.
"""

import contextlib
import io
import json
import shlex
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import stats

import bdro
import problems

FIRST, SECOND = RELEASES = ("64262d0", "a92a537")

SALES = np.round(30 + 9 * np.cos(np.arange(32.0) ** 2))
PAIRS = np.column_stack([SALES, SALES[::-1] + 5])
RETURNS = (PAIRS - 30) / 100
DAYS = pd.date_range("2026-01-05", periods=32)
FEW = {"n_posterior": 8, "n_samples": 40}
ONE_ITEM = {
    "average": bdro.Empirical(),
    "ball": bdro.EmpiricalDRO(0.1),
    "moved": bdro.WassersteinDRO(2, p=2),
    "default": bdro.BayesianDRO(bdro.Normal()),
    "counts": bdro.BayesianAverage(bdro.Poisson(), **FEW),
    "risk": bdro.BayesianRisk(bdro.LogNormal(), **FEW),
    "set": bdro.BayesianSetDRO(bdro.Normal(), 0.1, **FEW),
    "posterior": bdro.PosteriorDRO(bdro.Exponential(), 0.1, **FEW),
}
JOINT = {"joint": bdro.BayesianDRO(bdro.MultivariateNormal(), 0.1, **FEW)}
CALIBRATED = {"calibrated": bdro.BayesianDRO(bdro.Normal(), **FEW)}
NEWSVENDOR, TWO_ITEMS = problems.newsvendor(2, 7), problems.multi_item_newsvendor([2, 3], [7, 8])
BALL = {"ball": ONE_ITEM["ball"]}


def since(release, first, second):
    return first if release == FIRST else first | second()


def shipping():
    stock, demand = cp.Variable(2, name="stock", nonneg=True), bdro.Uncertain(2, lower=0)
    rush = bdro.Recourse(2, name="rush", nonneg=True)
    return bdro.Problem(cp.Minimize(cp.sum(stock) + 4 * cp.sum(rush)), [stock + rush >= demand])


def cases():
    """A maximisation, whose first variable is an integer and has no cost of its own."""
    count, sold = cp.Variable(name="cases", integer=True), cp.Variable(name="spare")
    demand = bdro.Uncertain(name="demand", lower=0)
    profit = 5 * cp.minimum(6 * count, demand) - 2 * sold
    return bdro.Problem(cp.Maximize(profit), [sold == 6 * count, count >= 0, count <= 9])


def limited():
    order, demand = cp.Variable(name="order"), bdro.Uncertain(name="demand", lower=0, upper=60)
    limits = [
        bdro.expectation(cp.pos(demand - order)) <= 1,
        bdro.cvar(demand - order, 0.9) <= 8,
        bdro.probability(order >= demand - 10) >= 0.9,
        bdro.robust(order - demand <= 55, over=[demand >= 10]),
    ]
    return bdro.Problem(cp.Minimize(order + cp.pos(demand - order)), limits)


def ruled():
    """A decision rule, with a robust equality and sets that are cones."""
    shock = bdro.Uncertain(2, name="shock", within=lambda z: [cp.norm(z) <= 1])
    base, rule = cp.Variable(name="base"), cp.Variable(2, name="rule")
    made = base + rule @ shock
    limits = [made == 5 + cp.sum(shock), made <= 9]
    return bdro.Problem(cp.Minimize(made), bdro.robust(limits, over=[cp.norm1(shock) <= 2]))


def raised(call):
    try:
        call()
    except bdro.Error as error:
        return error
    raise AssertionError("It raised nothing.")


def infeasible():
    order, demand = cp.Variable(name="order"), bdro.Uncertain(name="demand")
    problem = bdro.Problem(cp.Minimize(order), [order >= demand, order <= 3])
    return raised(lambda: problem.solve(bdro.Empirical(), SALES))


def programs():
    """Problem, method and data of the programs that are pickled."""
    return {
        "integer": (cases(), bdro.Empirical(), SALES[:8]),
        "ball": (NEWSVENDOR, BALL["ball"], SALES[:8]),
        "moved": (NEWSVENDOR, ONE_ITEM["moved"], SALES[:8]),
        "recourse": (shipping(), bdro.Empirical(), PAIRS[:5]),
    }


def history():
    return bdro.History(SALES, dates=DAYS, features={"offer": SALES > 36}, weights=SALES / 30)


def solves(release):
    """Problem, method, data and what is given."""
    chi2 = bdro.BayesianDRO(bdro.Normal(), 0.2, divergence="chi2", shared_multiplier=True, **FEW)
    drawn = bdro.BayesianDRO(bdro.Scenarios(SALES.reshape(4, 8)), 0.1)
    nodes = bdro.BayesianDRO(bdro.Exponential((1, 1)), 0.05, sampling="quadrature", n_posterior=8)
    first = {name: (NEWSVENDOR, method, SALES) for name, method in ONE_ITEM.items()} | {
        "chi2": (NEWSVENDOR, chi2, SALES),
        "drawn": (NEWSVENDOR, drawn, None),
        "nodes": (NEWSVENDOR, nodes, SALES),
        "items": (TWO_ITEMS, JOINT["joint"], pd.DataFrame(PAIRS, columns=["rye", "wheat"])),
        "portfolio": (problems.portfolio(2), bdro.WassersteinDRO(0.01), RETURNS),
        "recourse": (shipping(), ONE_ITEM["ball"], PAIRS),
        "integer": (cases(), ONE_ITEM["average"], SALES),
    }

    def second():
        forecast = bdro.BayesianAverage(bdro.Regression(), **FEW)
        return {
            "limits": (limited(), ONE_ITEM["ball"], SALES),
            "moments": (NEWSVENDOR, bdro.MomentDRO(), SALES),
            "worst": (limited(), bdro.WorstCase(), None),
            "forecast": (NEWSVENDOR, forecast, pd.Series(SALES, DAYS)),
            "weighted": (NEWSVENDOR, ONE_ITEM["average"], history()),
        }

    return since(release, first, second)


def studies(release):
    backtest = partial(bdro.backtest, window=12, step=5)
    truth = stats.expon(0, 30)
    first = {
        "backtest": partial(backtest, NEWSVENDOR, ONE_ITEM, SALES),
        "items": partial(backtest, TWO_ITEMS, JOINT, PAIRS),
        "items_calibrated": partial(backtest, TWO_ITEMS, CALIBRATED, PAIRS),
        "portfolio": partial(backtest, problems.cvar_portfolio(2), JOINT, RETURNS),
        "dated": partial(backtest, NEWSVENDOR, BALL, pd.Series(SALES, DAYS)),
        "newest_first": partial(backtest, NEWSVENDOR, BALL, pd.Series(SALES, DAYS[::-1])),
        "twice_a_day": partial(backtest, NEWSVENDOR, BALL, pd.Series(SALES, DAYS[:16].repeat(2))),
        "simulate": partial(bdro.simulate, NEWSVENDOR, JOINT, truth, 8, replications=4),
        "tune": partial(bdro.tune, NEWSVENDOR, bdro.EmpiricalDRO(0), SALES, [0.05, 0.5], folds=4),
        "tune_dated": partial(
            bdro.tune, NEWSVENDOR, BALL["ball"], pd.Series(SALES, DAYS), [0.05, 0.5], folds=4
        ),
    }
    return since(release, first, lambda: {"limits": partial(backtest, limited(), BALL, SALES)})


def exports():
    linear, conic = (cases(), bdro.Empirical(), SALES[:8]), (NEWSVENDOR, BALL["ball"], SALES[:8])
    return {"cases.lp": linear, "cases.mps": linear, "ball.cbf": conic, "ball.json": conic}


def objects(release):
    """Everything public that a user might pickle."""
    found = {f"method {name}": case[1] for name, case in solves(release).items()}
    for name, (problem, method, data) in solves(release).items():
        found[f"problem {name}"] = problem
        if name not in ("default", "nodes"):
            found[f"solution {name}"] = problem.solve(method, data, seed=0)
    found["families"] = [
        bdro.Categorical(),
        bdro.MCMC(stats.poisson, {"mu": stats.gamma(3, scale=10)}),
    ]
    found["table"] = bdro.read_data("examples/demand.csv")
    found["error"], found["infeasible"] = bdro.DataError("a message"), infeasible()
    sampled = bdro.BayesianAverage(found["families"][1], n_posterior=3, n_samples=5)
    found["solution sampled"] = NEWSVENDOR.solve(sampled, SALES, seed=0)
    found["functions"] = [bdro.backtest, bdro.simulate, bdro.tune, bdro.read_data]
    for name, (problem, method, data) in programs().items():
        found[f"program {name}"] = problem.compile(method, data)
    for name in ("backtest", "simulate", "tune"):
        found[f"study {name}"] = studies(release)[name](seed=0)

    def second():
        # `bdro compare` and `plan` put this method in their studies.
        from bdro._methods.same_weekday import SameWeekday

        weekday = {"weekday": SameWeekday()}
        small = bdro.BayesianDRO(bdro.Normal(), n_posterior=3, n_samples=5)
        table = pd.DataFrame({"date": DAYS, "rye": PAIRS[:, 0], "wheat": PAIRS[:, 1]})
        return {
            "history": history(),
            "study limits": studies(release)["limits"](seed=0),
            "plan": bdro.plan(NEWSVENDOR, table, backtest=True),
            "program calibrated": NEWSVENDOR.compile(small, SALES, seed=0),
            "problem ruled": ruled(),
            "solution ruled": ruled().solve(bdro.WorstCase()),
            "method scaled": bdro.WassersteinDRO(0.1, scale={"demand": 2}),
            "table dated": bdro.read_data("examples/sales.csv"),
            "study weekday": bdro.backtest(NEWSVENDOR, weekday, pd.Series(SALES, DAYS), window=21),
            "program limits": limited().compile(bdro.WassersteinDRO(0.1), SALES[:5]),
        }

    return since(release, found, second)


def commands(release):
    bread = "examples/demand.csv --column bread --set holding=3 --set backorder=8"
    first = {
        "solve": f"solve newsvendor {bread} --last 20 --family exponential --seed 0",
        "items": "solve multi-item-newsvendor examples/demand.csv --set holding=3 "
        "--set backorder=8,8,12 --method wasserstein-dro --radius 2 --p 2",
        "file": "solve examples/whole_cases.py:problem examples/demand.csv --method empirical",
        "solver": f"solve newsvendor {bread} --method empirical-dro --radius 0.1 --solver clarabel "
        "--solver-option max_iter=100 --tol 1e-6 --time-limit 60",
    }
    second = {"forecast": f"solve newsvendor {bread} --family regression --radius 0.05 --seed 0"}
    return since(release, first, lambda: second)


def printed(command):
    from bdro._cli.main import main

    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main([*shlex.split(command), "--json"]) == 0
    return json.loads(output.getvalue())


def stored(release, name):
    path = Path(__file__).with_name("stored") / release / name
    return path if path.suffix else json.loads(path.with_suffix(".json").read_text())


def each(table):
    """The release and the name of each entry of `table(release)`."""
    return [(release, name) for release in RELEASES for name in table(release)]
