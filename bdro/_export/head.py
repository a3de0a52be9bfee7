"""The comments at the head of a CBF, MPS or LP file."""

import math
import re
import textwrap
from collections.abc import Sequence

import numpy as np

from bdro._export.groups import Group, array_axes
from bdro._export.model import ExportModel, NamedShape
from bdro._export.names import stems

FORMAT_VERSION = 2
SIGNATURE = f"bdro export format {FORMAT_VERSION}"

# With its marker, a comment fits the strictest limit: the 80 characters of an MPS card.
_WIDTH = 78
# ASCII for the symbols in the meanings of rows and columns.
_SYMBOLS = str.maketrans(
    {"≤": "<=", "≥": ">=", "−": "-", "·": "*", "×": "*", "²": "^2", "…": "...", "Σ": "sum"}
    | {"λ": "lambda", "μ": "mu"}
)
_POSITIONS = "Columns, counted from 0, with an array's entries in row-major order:"


def optimum_note(model: ExportModel, *, negated: bool = False) -> str:
    """`negated` says that the file minimises minus the objective of a maximisation."""
    optimum = "maximum" if model.maximize else "minimum"
    if negated and model.maximize:
        return (
            "You maximise, and this file minimises MINUS your objective. Your optimum is minus "
            "the minimum of this file, in your units, constant included."
        )
    return f"The {optimum} of this file is your optimum, in your units, constant included."


def column_groups(model: ExportModel) -> Sequence[Group]:
    """Those of the layout. A scaled program has the user's variables, then auxiliary columns."""
    if model.layout:
        return model.layout.columns
    *own, auxiliary = stems([variable.name for variable in model.variables] + ["aux"])
    groups, first = [], 0
    for variable, stem in zip(model.variables, own, strict=True):
        flat = np.arange(math.prod(variable.shape))
        groups.append(
            Group(stem, described(variable), first + flat, array_axes(variable.shape, flat))
        )
        first += len(flat)
    if len(flat := np.arange(len(model.form.c) - first)):
        groups.append(Group(auxiliary, "auxiliary", first + flat, array_axes(flat.shape, flat)))
    return groups


def described(variable: NamedShape) -> str:
    return f"{variable.name!a}, " + (f"shape {variable.shape}" if variable.shape else "scalar")


def span(first: int, length: int) -> str:
    return str(first) if length == 1 else f"{first} to {first + length - 1}"


def column_lines(model: ExportModel, *, named: bool) -> list[str]:
    """Where each group of columns is. `named` says that the format names its columns."""
    lines = [_POSITIONS]
    for group in column_groups(model):
        place = span(group.places[0], group.length)
        if model.layout:
            lines.append(f"  {place}: {group.pattern}: {group.meaning}")
        else:
            name = f", named {group.stem}" + ("(...)" if group.axes else "")
            lines.append(f"  {place}: {group.meaning}{name if named else ''}")
    return lines


def legend(title: str, groups: Sequence[Group]) -> list[str]:
    return [title, *(f"  {group.pattern}: {group.meaning}" for group in groups)] if groups else []


def head(model: ExportModel, marker: str, remarks: Sequence[str]) -> bytes:
    """Comment lines that start with `marker`."""
    form = "Plain form: the model as declared." if model.layout else "Scaled form."
    lines = [SIGNATURE, form, *remarks, *(model.layout.key if model.layout else ())]
    if model.notes:
        lines.append("Notes:")
        lines += [f"  {line}" for note in model.notes for line in note.splitlines()]
    wrapped = (
        piece
        for line in lines
        for piece in textwrap.wrap(
            _printable(line), _WIDTH, subsequent_indent="    ", break_on_hyphens=False
        )
    )
    return "".join(f"{marker} {piece}\n" for piece in wrapped).encode("ascii")


def _printable(text: str) -> str:
    """Escape all but printable ASCII, so that no reader finds a line end in it."""
    spelt = text.translate(_SYMBOLS)
    return re.sub(r"[^ -~]+", lambda run: run[0].encode("unicode_escape").decode(), spelt)
