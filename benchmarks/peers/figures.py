"""Run docs/gallery.md and draw its pictures: python -m benchmarks.peers.figures"""

import re
from io import BytesIO
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from PIL import Image

DOCS = Path(__file__).parents[2] / "docs"


def portfolio(axes, page):
    for budget in (2, 5, 15):
        axes.plot(page.rank, page.invest(budget).decisions["weights"], label=f"{budget} misses")
    axes.set(xlabel="stock, from safest to most promising", ylabel="weight", ylim=(0, 0.028))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=1))


def knapsack(axes, page):
    weights = page.label * np.random.default_rng(1).uniform(0.8, 1.2, (20_000, 50))
    for budget in (0, 2, 4, 6, 8):
        take = page.pack(budget).decisions["take"]
        point = page.worth @ take, np.mean(weights @ take > 2000)
        axes.plot(*point, "o", color="C0")
        axes.annotate(f"budget {budget}", point, (0, 6), textcoords="offset points", ha="center")
    axes.set(xlabel="value packed", ylabel="overloads, with uniform errors")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.margins(0.15)


def production(axes, page):
    demand = page.season * np.random.default_rng(1).uniform(800, 1200, (40, 24))
    made = page.base.value.sum(axis=0) + demand @ sum(slopes.value for slopes in page.response).T
    axes.plot(range(1, 25), 500 + np.cumsum(made - demand, axis=1).T, color="C0", linewidth=0.5)
    axes.hlines([500, 2000], 1, 24, color="C1", linestyle="--", label="limits")
    axes.set(xlabel="period", ylabel="stock", ylim=(0, 2500))


def network(axes, page):
    axes.scatter(*page.places.T, s=10 + 40 * page.placed.value, alpha=0.6)
    for place, units in zip(page.places, page.placed.value, strict=True):
        axes.annotate(f"{abs(units):.1f} units", place, (16, -3), textcoords="offset points")
    axes.set(xlabel="east", ylabel="north")
    axes.margins(0.25)


def moments(axes, page):
    def profit(demand):
        return 3 * np.minimum(page.order.value, demand) - page.order.value

    worst = page.scarf.worst_case
    axes.plot(np.arange(181), profit(np.arange(181)), label="profit of the order")
    axes.plot(worst.outcomes.ravel(), profit(worst.outcomes.ravel()), "o", label="worst demands")
    for demand, chance in zip(worst.outcomes.flat, worst.weights.flat, strict=True):
        place = demand, profit(demand)
        axes.annotate(f"chance {chance:.0%}", place, (4, -14), textcoords="offset points")
    axes.set(xlabel="demand", ylabel="profit")


def transport(axes, page):
    axes.plot(*page.sales.T, "o", fillstyle="none", label="observed")
    axes.plot(*page.kiosk.worst_case.outcomes.reshape(-1, 2).T, ".", label="worst case")
    axes.axvline(page.orders.value[0], color="grey", linestyle="--", label="orders")
    axes.axhline(page.orders.value[1], color="grey", linestyle="--")
    axes.set(xlabel="demand for the first product", ylabel="for the second", xlim=(10, 125))


def cvar(axes, page):
    limits = np.linspace(1.5, 4, 11)
    for radius in (0, 0.0005, 0.002):
        means = [page.allocate(limit, radius).value for limit in limits]
        axes.plot(limits, means, label=f"radius {radius}")
    axes.set(xlabel="limit on CVaR (%)", ylabel="worst mean return (%)")


def classifier(axes, page):
    grid = np.stack(np.meshgrid(np.linspace(-6, 4), np.linspace(-3, 3)), axis=-1)
    chance = 1 / (1 + np.exp(-grid @ page.slope.value - page.intercept.value))
    lines = axes.contour(grid[..., 0], grid[..., 1], chance, [0.1, 0.5, 0.9], colors="grey")
    axes.clabel(lines, fmt="{:.0%}".format, manual=[(-1, -2.4), (1.5, -2.4), (3.6, -2.2)])
    for side, marker in ((-1, "o"), (1, "^")):
        axes.plot(*page.points[page.side == side].T, marker, label=f"y = {side}")
    axes.set(xlabel="first feature", ylabel="second feature", xlim=(-6, 4))


def _fan(axes, paths, label):
    """The median of the paths, in the band that holds 80 % of them."""
    periods = np.arange(1, paths.shape[1] + 1)
    low, median, high = np.quantile(paths, [0.1, 0.5, 0.9], axis=0)
    (line,) = axes.plot(periods, median, label=label)
    axes.fill_between(periods, low, high, color=line.get_color(), alpha=0.15, linewidth=0)


def reservoir(axes, page):
    run = page.wary.simulate(seed=0)
    _fan(axes, run.decisions["level.next"], "level left")
    _fan(axes, run.decisions["release"], "released")
    axes.set(xlabel="month", ylabel="water: median and middle 80%")


def peak(axes, page):
    run = page.plan.simulate(seed=0)
    _fan(axes, run.decisions["stock.next"], "stock left")
    _fan(axes, run.decisions["make"], "made")
    axes.set(xlabel="week", ylabel="units: median and middle 80%")


def main():
    names = {}
    steps = r'^```python\n(.*?)^```|^<img src="figures/gallery_(\w+)\.png"'
    for code, picture in re.findall(steps, (DOCS / "gallery.md").read_text("utf-8"), re.M | re.S):
        exec(code, names)
        if picture:
            figure = Figure(figsize=(5.6, 3), layout="constrained")
            axes = figure.subplots()
            axes.spines[["top", "right"]].set_visible(False)
            globals()[picture](axes, SimpleNamespace(**names))
            if axes.get_legend_handles_labels()[0]:
                axes.legend(frameon=False)
            figure.savefig(drawn := BytesIO(), dpi=90)
            small = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
            small.save(DOCS / "figures" / f"gallery_{picture}.png")


if __name__ == "__main__":
    main()
