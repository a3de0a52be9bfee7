"""A study's mean–variance frontiers as a picture."""

import itertools
import math
import re
import textwrap
from dataclasses import fields
from typing import Any

import numpy as np

from bdro._families.fingerprint import fingerprint
from bdro._results.display.figures import COLOURS, new_figure, plain, save
from bdro._studies.comparison import Comparison
from bdro._studies.ranking import BREAKS

# Shape and dash tell the series apart where colour does not.
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = ("s", "D", "^", "v", "P", "X", "*")
# With more curves, the radii written beside them would run into each other.
_NUMBERED_CURVES = 2


def plot_study(study: Comparison, path: Any) -> Any:
    rows = math.ceil(len(series(study)) / 2)
    figure, axes = new_figure(figsize=(9, 5 + 0.2 * rows))
    draw(study, axes)
    axes.set_title(textwrap.fill(plain(study.title), 95), fontsize="medium")
    if axes.lines:
        style = {"fontsize": "small", "title_fontsize": "small", "frameon": False, "ncols": 2}
        key = "Bars: ± one standard error"
        if len(axes.lines) < len(study):
            key += ". Dots grow with the radius"
        figure.legend(loc="outside lower center", title=key, handlelength=3, **style)
    if path is not None:
        save(figure, path)
    return figure


def draw(study: Comparison, axes: Any) -> None:
    colours = itertools.cycle(COLOURS)
    dashes, markers = itertools.cycle(_DASHES), itertools.cycle(_MARKERS)
    groups = sorted(series(study), key=lambda labels: len(labels) == 1)
    curves = sum(len(labels) > 1 for labels in groups)
    broken = {standing.label for standing in study.standings if standing.verdict == BREAKS}
    for labels in groups:
        curve = len(labels) > 1
        style = (
            {"linestyle": next(dashes), "marker": "o", "markersize": 3}
            if curve
            else {"linestyle": "none", "marker": next(markers), "markersize": 7, "zorder": 3}
        )
        members = [study[label] for label in labels]
        name = plain(_curve_name(study, labels) if curve else labels[0], 60)
        shown, colour = [own for own in members if math.isfinite(own.variance)], next(colours)
        if any(own.failures for own in members):
            name += " (some solves failed)"
        if broken.issuperset(labels):
            name += " (breaks a limit)"
        if not shown:
            name += " (no finite result)"
        points = [own.mean for own in shown], [own.variance for own in shown]
        errors = {"xerr": [o.mean_se for o in shown], "yerr": [o.variance_se for o in shown]}
        axes.errorbar(*points, **errors, fmt="none", ecolor=colour, elinewidth=0.8, alpha=0.25)
        # matplotlib leaves out of the legend a label that starts with an underscore.
        axes.plot(
            *points, color=colour, label=f" {name}" if name.startswith("_") else name, **style
        )
        if curve:
            _mark_radii(axes, shown, colour, numbered=curves <= _NUMBERED_CURVES)
    axes.set_xlabel(f"out-of-sample mean ({'higher' if study.maximize else 'lower'} is better)")
    axes.set_ylabel("out-of-sample variance")
    axes.locator_params(axis="x", nbins=5)
    axes.grid(alpha=0.25)


def _mark_radii(axes: Any, members: list[Any], colour: str, numbered: bool) -> None:
    means, variances = [own.mean for own in members], [own.variance for own in members]
    axes.scatter(means, variances, np.linspace(9, 49, len(members)), color=colour, zorder=2)
    if not numbered:
        return
    # Only the ends of a long curve, and only the first of several points that lie close.
    few = members if len(members) <= 8 else [members[0], members[-1]]
    width, height = (np.ptp(limits) for limits in (axes.get_xlim(), axes.get_ylim()))
    taken: list[Any] = []
    for own in few:
        if all(
            abs(own.mean - other.mean) > width / 20
            or abs(own.variance - other.variance) > height / 30
            for other in taken
        ):
            taken.append(own)
            style = {"textcoords": "offset points", "fontsize": "small", "color": colour}
            axes.annotate(f"{own.method.radius:.3g}", (own.mean, own.variance), (5, 5), **style)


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
    ending = r"[\s,:=(_-]*(radius[\s:=]*)?[\d.]+(e[+-]?\d+)?\)?$"
    stems = {re.sub(ending, "", str(label)) for label in labels}
    name = f"{labels[0]} to {labels[-1]}" if len(stems) > 1 else stems.pop() or type(first).__name__
    return f"{name}, radius {first.radius:.3g} to {last.radius:.3g}"
