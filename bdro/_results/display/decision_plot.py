"""Decisions as bars. Each variable has an axis of its own, since their units differ."""

from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._results.display.entries import MAX_ENTRIES, number, the_rest, worth_showing
from bdro._results.display.figures import COLOURS, plain

_MAX_VARIABLES, _LABEL_WIDTH = 4, 28
# In inches: a bar, and the title and axis around the bars of a variable.
_BAR, _FRAME = 0.23, 0.9

_Groups = dict[str, tuple[list[str], Array]]


def bars_size(groups: _Groups) -> tuple[float, float]:
    """The width and height that `draw_bars` needs, in inches."""
    shown = _shown(groups)
    return 4.8 * bool(shown), sum(_FRAME + _BAR * len(places) for places in shown.values())


def draw_bars(figure: Any, groups: _Groups) -> None:
    shown = _shown(groups)
    heights = [max(len(places), 1) + 0.5 for places in shown.values()]
    # A spare row keeps a few bars from swelling to the height of the figure.
    spare = (figure.bbox.height / figure.dpi - 1.5 * bars_size(groups)[1]) / (1.5 * _BAR)
    ratios = heights + [spare] * bool(spare > 1)
    grid = figure.add_gridspec(len(ratios), height_ratios=ratios)
    for row, (name, places) in enumerate(shown.items()):
        axes = figure.add_subplot(grid[row])
        labels, values = groups[name]
        bars = axes.barh(np.arange(len(places)), values[places], height=0.7, color=COLOURS[2])
        axes.bar_label(bars, [number(v, 4) for v in values[places]], padding=2, fontsize="small")
        ticks = [plain(_within(name, labels[place]), _LABEL_WIDTH) for place in places]
        axes.set_yticks(np.arange(len(places)), ticks, fontsize="small")
        axes.set_ylim(max(len(places), 1) - 0.25, -0.75)
        # Room for the numbers at the ends of the bars.
        low, high = min(values.min(), 0), max(values.max(), 0)
        room = 0.3 * (high - low) or 1
        axes.set_xlim(low - room * (low < 0), high + room)
        axes.locator_params(axis="x", nbins=4, integer=bool((values == values.round()).all()))
        axes.set_title(plain(name, 36), fontsize="medium")
        if len(places) < len(values):
            axes.set_xlabel(the_rest(values, places), fontsize="small")
    if len(shown) < len(groups):
        figure.supxlabel(f"the first {len(shown)} of {len(groups)} variables", fontsize="small")


def _shown(groups: _Groups) -> dict[str, Array]:
    names = list(groups)[:_MAX_VARIABLES]
    most = MAX_ENTRIES if len(names) < 3 else MAX_ENTRIES // 2
    return {name: worth_showing(groups[name][1], most) for name in names}


def _within(name: str, label: str) -> str:
    """A name can stand alone under the variable's title; a bare index would read as a scale."""
    inner = label[len(name) + 1 : -1] if label.startswith(f"{name}[") else label
    return inner if any(c.isalpha() for c in inner) else label
