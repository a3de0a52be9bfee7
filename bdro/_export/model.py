"""What a file format is given to write."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bdro._arrays import Array
from bdro._export.groups import Layout
from reformulations.cones.standard_form import ConeForm


@dataclass(frozen=True)
class NamedShape:
    """A named variable. Its entries are consecutive columns, in row-major order."""

    name: str
    shape: tuple[int, ...]


@dataclass(frozen=True)
class ExportModel:
    """A program in the user's units.

    The user's optimum is the form's minimum, negated if `maximize`. `variables` name the leading
    columns in order; any further columns are auxiliary. `integers` are column numbers. `notes`
    are free text for the file's head, and `settings` the Clarabel settings that suit the program.

    A plain program has a `layout`, which names every row and column, and for MPS and LP `bounds`:
    the lower ones and the upper ones.
    """

    form: ConeForm
    maximize: bool
    variables: tuple[NamedShape, ...]
    integers: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    layout: Layout | None = None
    bounds: Array | None = None
