"""The fan of a policy's states and decisions, and the closing of its bounds."""

import math
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._model.support import entry_labels
from bdro._policies.simulation import Simulation
from bdro._results.display.figures import COLOURS, legend_below, new_figure, plain

_MOST_FANS, _COLUMNS = 8, 3


def policy_figure(run: Simulation, history: Array, title: str) -> Any:
    """`history` holds the bound and the value after each iteration, in the objective's sense."""
    handed = {f"{name}.next" for name in run.states}
    states = _entries(run.states, " at the start")
    decisions = _entries({k: v for k, v in run.decisions.items() if k not in handed}, "")
    # Each kind has half of the panels, and any that the other leaves.
    fans = states[: max(_MOST_FANS // 2, _MOST_FANS - len(decisions))]
    fans += decisions[: _MOST_FANS - len(fans)]
    columns = min(len(fans) + 1, _COLUMNS)
    rows = math.ceil((len(fans) + 1) / columns)
    figure, grid = new_figure(
        (3.6 * columns, 2.7 * rows + 0.8), nrows=rows, ncols=columns, squeeze=False
    )
    for axes, (name, values) in zip(grid.flat, fans, strict=False):
        _fan(axes, name, values)
    _bounds(grid.flat[len(fans)], history)
    for axes in grid.flat[len(fans) + 1 :]:
        axes.remove()
    title += f", on {len(run.costs)} paths of its own scenarios"
    if len(fans) < len(states) + len(decisions):
        title += f" ({len(fans)} of {len(states) + len(decisions)} entries)"
    figure.suptitle(title)
    legend_below(figure)
    return figure


def _entries(named: dict[str, Array], suffix: str) -> list[tuple[str, Array]]:
    return [
        (plain(label, 26) + suffix, values.reshape(*values.shape[:2], -1)[..., place])
        for name, values in named.items()
        for place, label in enumerate(entry_labels(name, values.shape[2:]))
    ]


def _fan(axes: Any, name: str, values: Array) -> None:
    (reached,) = np.nonzero(np.isfinite(values).any(axis=0))
    if len(reached):
        levels = np.nanquantile(values[:, reached], [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
        for low, high, alpha, label in ((0, 4, 0.15, "90% of paths"), (1, 3, 0.35, "50%")):
            style = {"color": COLOURS[0], "alpha": alpha, "linewidth": 0, "label": label}
            axes.fill_between(reached + 1, levels[low], levels[high], **style)
        axes.plot(reached + 1, levels[2], ".-", color=COLOURS[0], label="median")
    axes.set(title=name, xlabel="period")
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)


def _bounds(axes: Any, history: Array) -> None:
    iterations = np.arange(1, len(history) + 1)
    for column, colour, label in ((1, COLOURS[1], "proven value"), (0, COLOURS[2], "bound")):
        if len(history) and (known := np.isfinite(history[:, column])).any():
            axes.plot(iterations[known], history[known, column], ".-", color=colour, label=label)
    axes.set(title="bounds on the optimum", xlabel="iteration")
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
