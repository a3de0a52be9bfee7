"""A solution as a picture: the distributions of the uncertain entries, and the decision."""

import math
import textwrap
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._results.display.decision_plot import bars_size, draw_bars
from bdro._results.display.entries import (
    decision_groups,
    flat_outcomes,
    largest_first,
    number,
    tidy_decisions,
)
from bdro._results.display.figures import COLOURS, legend_below, new_figure, plain, save
from bdro._results.display.forecast_plot import draw_forecast
from bdro._results.display.solution_report import value_name
from bdro._results.display.solved import Solved, context_of

_MAX_PANELS, _MAX_HISTORIES = 6, 4
# So few decisions are written under the title; bars would be no easier to read.
_MAX_WRITTEN = 4
_BAND = np.array([0.05, 0.25, 0.5, 0.75, 0.95])

_Curves = dict[str, tuple[Array, Array]]


def plot_solution(solution: Solved, path: Any) -> Any:
    context, groups = context_of(solution), decision_groups(solution)
    timed = context.fitted is not None
    labels = [label for own, _ in groups.values() for label in own]
    decision = np.concatenate([np.zeros(0), *(values for _, values in groups.values())])
    entries, choice = _chosen(solution, decision, _MAX_HISTORIES if timed else _MAX_PANELS)
    places = np.arange(len(context.entries)) if context.places is None else context.places
    width = len(places) if context.rows is None else context.rows.shape[1]
    # The entry that stands for each column of the data in each period.
    by_period = places.argsort().reshape(-1, width)
    if timed and len(by_period) > 1:
        entries = by_period[0, :_MAX_HISTORIES].tolist()
        choice = f"the first {len(entries)} of {width:,} series" if width > len(entries) else ""
    if not (curves := _curves(solution)):
        figure, spare = new_figure((7, bars_size(groups)[1] + 0.8))
        spare.remove()
        draw_bars(figure, groups)
        return _finished(figure, solution, [], path)
    paired = context.paired if groups else {}
    beside = {paired[entry] for entry in entries if entry in paired}

    written, barred, start = list[int](), {}, 0
    for name, (own, values) in groups.items():
        left = [place for place in range(start, start + len(own)) if place not in beside]
        start += len(own)
        if len(own) == 1 or len(decision) <= _MAX_WRITTEN:
            written += left
        elif left:
            barred[name] = own, values

    figure, main, grid, side = _layout(len(entries), timed, bars_size(barred))
    across = 1 if timed else grid.ncols
    for count, entry in enumerate(entries):
        name, place = plain(context.entries[entry], 36), paired.get(entry)
        chosen = None if place is None else decision[place]
        column = places[entry] % width
        if timed:
            history = main.add_subplot(grid[count, 0])
            bands = [_quantiles(*curves["nominal"], each, _BAND) for each in by_period[:, column]]
            values, fitted = context.rows[:, column], context.fitted[:, column]
            draw_forecast(history, context.past, column, values, fitted, np.array(bands).T, chosen)
            history.set_ylabel(plain(context.entries[entry], 28))
        axes = main.add_subplot(grid[count, 1] if timed else grid[count])
        _distributions(axes, curves, entry)
        if context.rows is not None and not timed:
            _observed(axes, context.rows[:, column], context.past.weights)
        axes.set(xlabel=name, ylabel="" if count % across else "cumulative probability")
        if place is not None:
            axes.axvline(chosen, color=COLOURS[2], linestyle="-.", label="decision")
            title = f"{plain(labels[place], 28)} = {number(decision[place], 4)}"
            axes.set_title(title, fontsize="medium")
    legend_below(main)
    if barred:
        draw_bars(side, barred)

    notes = [f"{plain(labels[place], 36)} = {number(decision[place], 4)}" for place in written]
    notes += [choice] * bool(choice)
    notes += ["no distribution attains the worst case"] * (solution.worst_case is None)
    return _finished(figure, solution, notes, path)


def _finished(figure: Any, solution: Solved, notes: list[str], path: Any) -> Any:
    method, value = type(solution.method).__name__, number(solution.value, 5)
    status = "optimal" if solution.status == "optimal" else "NOT proven optimal"
    lines = textwrap.wrap("; ".join(notes), int(9 * figure.get_figwidth()))
    figure.suptitle("\n".join([f"{method}: {value_name(solution)} {value} ({status})", *lines]))
    if path is not None:
        save(figure, path)
    return figure


def _chosen(solution: Solved, decision: Array, most: int) -> tuple[list[int], str]:
    """The uncertain entries to draw, which are those that most is staked on, and a note."""
    count, paired = len(context_of(solution).entries), context_of(solution).paired
    if count <= most:
        return list(range(count)), ""
    stakes, name = np.zeros(count), "decisions"
    alike = {name: v for name, v in tidy_decisions(solution).items() if v.shape == (count,)}
    if paired and len(decision):
        stakes[list(paired)] = np.abs(decision[list(paired.values())])
    elif len(alike) == 1:
        name, values = alike.popitem()
        stakes = np.abs(values)
    if not stakes.any():
        return list(range(most)), f"the first {most} of {count:,} uncertain entries"
    entries = largest_first(stakes, most).tolist()
    return entries, f"the {len(entries)} of {count:,} entries with the largest {plain(name, 36)}"


def _layout(count: int, timed: bool, bars: tuple[float, float]) -> tuple[Any, Any, Any, Any]:
    """The figure, its part for the entries with a grid on it, and its part for the bars."""
    across = 2 if timed or count == 4 or (bars[0] and count > 1) else min(count, 3)
    down = count if timed else math.ceil(count / across)
    width = 10.5 if timed else max(3.8 * across, 5 if bars[0] else 7)
    height = max(1.8 + 2.5 * down, bars[1] + 0.8)
    figure, spare = new_figure((width + bars[0], height))
    spare.remove()
    main, side = figure, None
    if bars[0]:
        main, side = figure.subfigures(1, 2, width_ratios=(width, bars[0]))
    grid = main.add_gridspec(down, across, width_ratios=(7, 3) if timed else None)
    return figure, main, grid, side


def _curves(solution: Solved) -> _Curves:
    given, worst = solution.scenarios, solution.worst_case
    curves = {"nominal": (flat_outcomes(given), given.weights / len(given.weights))}
    if math.isnan(solution.nominal):
        # The scenarios are only a typical outcome.
        curves = {}
    # Without a radius, the worst case is the nominal distribution again.
    if worst is not None and not value_name(solution).startswith("expected"):
        curves["worst case"] = (flat_outcomes(worst), worst.weights * worst.block_weights[:, None])
    return curves


def _quantiles(outcomes: Array, weights: Array, entry: int, levels: Array) -> Array:
    return np.quantile(outcomes[:, entry], levels, weights=weights.ravel(), method="inverted_cdf")


def _distributions(axes: Any, curves: _Curves, entry: int) -> None:
    levels = np.linspace(0.001, 0.995, 1000)
    for label, (outcomes, weights) in curves.items():
        colour, style = (COLOURS[0], "-") if label == "nominal" else (COLOURS[1], "--")
        # Quantiles keep the picture light, and the far tail from squeezing it.
        points = _quantiles(outcomes, weights, entry, levels)
        axes.plot(points, levels, color=colour, linestyle=style, label=label)
    axes.set_ylim(0, 1.02)
    axes.locator_params(axis="x", nbins=5)


def _observed(axes: Any, values: Array, weights: Array | None) -> None:
    order = np.argsort(values, kind="stable")
    shares = np.ones(len(values)) if weights is None else weights[order]
    heights = (np.cumsum(shares) - shares / 2) / shares.sum()
    label = "data" if weights is None else "data, weighted"
    # Beneath the curves, which many dots would hide.
    axes.plot(values[order], heights, "o", color="black", markersize=3, label=label, zorder=1.5)
