"""What all pictures share."""

import functools
import io
import os
from pathlib import Path
from typing import Any

from bdro._data.files.atomic import replacing
from bdro._errors import Error
from bdro._results.display.report import printable

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")


def new_figure(figsize: tuple[float, float] = (7, 4.5), **subplots: Any) -> tuple[Any, Any]:
    """A figure and its axes, outside pyplot: no window opens, and no global state changes."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise Error("Pictures need matplotlib: install bdro with its plot extra.") from None
    figure = Figure(figsize=figsize, layout="constrained")
    # Without pyplot, a notebook would show only the figure's repr.
    figure._repr_png_ = functools.partial(_png, figure)  # type: ignore[attr-defined]
    return figure, figure.subplots(**subplots)


def _png(figure: Any) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return buffer.getvalue()


def legend_below(figure: Any) -> None:
    """One legend for all panels, where it hides nothing."""
    found: dict[str, Any] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        found |= {name: h for name, h in zip(names, handles, strict=True) if name not in found}
    figure.legend(
        found.values(),
        found,
        loc="outside lower center",
        ncols=len(found),
        frameon=False,
        fontsize="small",
    )


def picture_format(path: str | os.PathLike[str]) -> str:
    extension = Path(path).suffix.lower().removeprefix(".")
    if extension not in ("png", "svg", "pdf", "jpg", "jpeg"):
        raise Error(
            f"Cannot save a picture as {os.fspath(path)}: end it in .png, .svg, .pdf or .jpg."
        )
    return extension


def save(figure: Any, path: str | os.PathLike[str]) -> None:
    extension = picture_format(path)
    with replacing(path) as file:
        figure.savefig(file, format=extension, dpi=120)


def plain(text: object, width: int | None = None) -> str:
    """A user's name as matplotlib text: a pair of dollar signs would start mathematics."""
    name = printable(text)
    if width and len(name) > width:
        # Long names often differ only in their ends.
        end = width // 3
        name = f"{name[: width - end - 1]}…{name[-end:]}"
    return name.replace("$", r"\$")
