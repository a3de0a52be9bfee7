"""A solution as a picture: the distributions of each uncertain entry, and the decision."""

import math
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._display.figures import COLOURS, new_figure, plain, save
from bdro._display.forecast_plot import draw_forecast
from bdro._display.solution_report import labels_in
from bdro._display.solved import Solved

_MAX_PANELS, _MAX_HISTORIES = 8, 4
_MAX_BARS = 30


def plot_solution(solution: Solved, path: Any) -> Any:
    context = solution._context
    timed = context.fitted is not None
    shown = min(len(context.entries), _MAX_HISTORIES if timed else _MAX_PANELS)
    figure, histories, panels = _layout(shown, timed)
    given, worst = solution.scenarios, solution.worst_case
    curves = {"nominal": (_flat(given.outcomes, given.weights), given.weights / len(given.weights))}
    if worst is not None:
        joint = worst.weights * worst.block_weights[:, None]
        curves["worst case"] = (_flat(worst.outcomes, joint), joint)
    decision = np.concatenate([np.zeros(0), *(v.ravel() for v in solution.decisions.values())])
    labels = [label for name in solution.decisions for label in labels_in(solution, name)]
    for entry, axes in enumerate(panels[:shown]):
        _distributions(axes, curves, entry, None if timed else context.rows)
        axes.set(xlabel=plain(context.entries[entry]), ylabel="cumulative probability")
        place = context.paired.get(entry)
        if place is not None:
            axes.axvline(decision[place], color=COLOURS[2], linestyle="-.", label="decision")
        if context.fitted is not None and context.rows is not None:
            band = _quantiles(*curves["nominal"], entry, np.array([0.05, 0.25, 0.5, 0.75, 0.95]))
            values, fitted = context.rows[:, entry], context.fitted[:, entry]
            chosen = None if place is None else decision[place]
            draw_forecast(histories[entry], context.past, entry, values, fitted, band, chosen)
            histories[entry].set_ylabel(plain(context.entries[entry]))
    panels[0].legend(loc="lower right")
    _bars(panels[shown], labels, decision)
    notes = [f"{type(solution.method).__name__}: value {solution.value:.5g} ({solution.status})"]
    notes += ["no distribution attains the worst case"] * (worst is None)
    notes += [f"first {shown} of {len(context.entries)} entries"] * (shown < len(context.entries))
    figure.suptitle("; ".join(notes))
    if path is not None:
        save(figure, path)
    return figure


def _layout(shown: int, timed: bool) -> tuple[Any, list[Any], list[Any]]:
    """The figure, a wide panel for each history, and one for each entry and for the decision."""
    across = min(shown + 1, 3)
    rows, down = shown * timed, math.ceil((shown + 1) / across)
    figure, spare = new_figure((4.6 * across, 2.8 * rows + 3.4 * down + 0.6))
    spare.remove()
    grid = figure.add_gridspec(rows + down, across)
    panels = [grid[rows + place // across, place % across] for place in range(shown + 1)]
    histories = [figure.add_subplot(grid[row, :]) for row in range(rows)]
    return figure, histories, [figure.add_subplot(panel) for panel in panels]


def _quantiles(outcomes: Array, weights: Array, entry: int, levels: Array) -> Array:
    return np.quantile(outcomes[:, entry], levels, weights=weights.ravel(), method="inverted_cdf")


def _flat(outcomes: Any, weights: Array) -> Array:
    arrays = outcomes.values() if isinstance(outcomes, dict) else [outcomes]
    return np.hstack([array.reshape(weights.size, -1) for array in arrays])


def _distributions(
    axes: Any, curves: dict[str, tuple[Array, Array]], entry: int, rows: Array | None
) -> None:
    levels = np.linspace(0.001, 0.995, 1000)
    for (label, (outcomes, weights)), colour, style in zip(
        curves.items(), COLOURS, ("-", "--"), strict=False
    ):
        # Quantiles keep the picture light, and the far tail from squeezing it.
        points = _quantiles(outcomes, weights, entry, levels)
        axes.plot(points, levels, color=colour, linestyle=style, label=label)
    if rows is not None:
        heights = (np.arange(len(rows)) + 0.5) / len(rows)
        axes.plot(np.sort(rows[:, entry]), heights, "o", color="black", markersize=3, label="data")
    axes.set_ylim(0, 1)


def _bars(axes: Any, labels: list[str], decision: Array) -> None:
    kept = np.sort(np.argsort(-np.abs(decision), kind="stable")[:_MAX_BARS])
    bars = axes.barh(np.arange(len(kept)), decision[kept], height=0.6, color=COLOURS[2])
    axes.bar_label(bars, [f"{value:.4g}" for value in decision[kept].round(9)], padding=2)
    axes.set_yticks(np.arange(len(kept)), [plain(labels[place]) for place in kept])
    axes.set_ylim(len(kept), -1)
    axes.margins(x=0.2)
    axes.set_xlabel(
        "decision" if len(kept) == len(decision) else f"the {len(kept)} largest decisions"
    )
