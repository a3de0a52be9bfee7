"""A study's mean–variance frontiers as a picture."""

import itertools
import math
import re
from dataclasses import fields
from typing import Any

from bdro._display.figures import COLOURS, new_figure, plain, save
from bdro._studies.comparison import Comparison
from bdro._studies.fingerprint import fingerprint

# Shape and dash tell the series apart where colour does not.
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = ("s", "D", "^", "v", "P", "X", "*")


def plot_study(study: Comparison, path: Any) -> Any:
    figure, axes = new_figure(figsize=(9, 5))
    draw(study, axes)
    axes.set_title(plain(study.title), fontsize="medium", loc="left")
    if axes.lines:
        style = {"fontsize": "small", "title_fontsize": "small", "frameon": False}
        figure.legend(loc="outside right center", title="Bars: ± one standard error", **style)
    if path is not None:
        save(figure, path)
    return figure


def draw(study: Comparison, axes: Any) -> None:
    colours = itertools.cycle(COLOURS)
    dashes, markers = itertools.cycle(_DASHES), itertools.cycle(_MARKERS)
    for labels in sorted(series(study), key=lambda labels: len(labels) == 1):
        curve = len(labels) > 1
        style = (
            {"linestyle": next(dashes), "marker": "o", "markersize": 3}
            if curve
            else {"linestyle": "none", "marker": next(markers), "markersize": 7, "zorder": 3}
        )
        members = [study[label] for label in labels]
        name = plain(_curve_name(study, labels) if curve else labels[0])
        name += " (some solves failed)" * any(own.failures for own in members)
        shown = [own for own in members if math.isfinite(own.variance)]
        points, colour = (
            ([own.mean for own in shown], [own.variance for own in shown]),
            next(colours),
        )
        errors = {"xerr": [o.mean_se for o in shown], "yerr": [o.variance_se for o in shown]}
        axes.errorbar(*points, **errors, fmt="none", ecolor=colour, elinewidth=0.8, alpha=0.35)
        # matplotlib leaves out of the legend a label that starts with an underscore.
        axes.plot(
            *points,
            color=colour,
            label=" " * name.startswith("_") + name + " (no finite result)" * (not shown),
            **style,
        )
    axes.set_xlabel(f"out-of-sample mean ({'higher' if study.maximize else 'lower'} is better)")
    axes.set_ylabel("out-of-sample variance")
    axes.locator_params(axis="x", nbins=5)
    axes.grid(alpha=0.25)


def series(study: Comparison) -> list[list[Any]]:
    """The labels, grouped where the methods differ only in a numeric radius, smallest first."""
    groups: dict[Any, list[Any]] = {}
    for place, (label, own) in enumerate(study.items()):
        method, key = own.method, str(place)
        if isinstance(getattr(method, "radius", None), float):
            rest = [getattr(method, f.name) for f in fields(method) if f.name != "radius"]
            key = fingerprint([type(method), rest])
        groups.setdefault(key, []).append(label)
    return [
        sorted(labels, key=lambda label: study[label].method.radius) if labels[1:] else labels
        for labels in groups.values()
    ]


def _curve_name(study: Comparison, labels: list[Any]) -> str:
    first, last = study[labels[0]].method, study[labels[-1]].method
    # Labels such as "KL 0.1" and "KL 0.3" name the curve "KL".
    stems = {re.sub(r"[\s,:=(_-]*[\d.]+(e[+-]?\d+)?\)?$", "", str(label)) for label in labels}
    name = stems.pop() if len(stems) == 1 and "" not in stems else f"{labels[0]} to {labels[-1]}"
    return f"{name}, radius {first.radius:.3g} to {last.radius:.3g}"
