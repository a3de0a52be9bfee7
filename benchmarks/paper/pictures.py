"""Several studies' frontiers in one picture."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import bdro
from bdro._results.display.figures import new_figure, save
from bdro._studies.frontiers import draw


def save_panels(studies: Mapping[str, bdro.Study], path: Path) -> None:
    """One panel for each title. The studies must hold the same series, which share a legend."""
    columns = min(len(studies), 2)
    rows = math.ceil(len(studies) / columns)
    size = (max(4.5 * columns, 6.5), 3.3 * rows + 0.9)
    figure, grid = new_figure(size, nrows=rows, ncols=columns, squeeze=False)
    for axes, (title, study) in zip(grid.flat, studies.items(), strict=True):
        draw(study, axes)
        _crop(axes)
        axes.set_title(title, fontsize="medium")
    lines, names = grid.flat[0].get_legend_handles_labels()
    names = [name.partition(", radius")[0] for name in names]
    figure.legend(lines, names, loc="outside lower center", ncols=2 * columns + 1, frameon=False)
    save(figure, path)


def _crop(axes: Any) -> None:
    """Past its least variance a curve only gets worse, and would squeeze the rest to one side."""
    lines = [line.get_xydata() for line in axes.lines if len(line.get_xydata())]
    means = np.concatenate([points[: points[:, 1].argmin() + 1, 0] for points in lines])
    left, right = axes.get_xlim()
    width = np.ptp(means) or right - left
    axes.set_xlim(max(left, means.min() - 0.05 * width), min(right, means.max() + 0.15 * width))
