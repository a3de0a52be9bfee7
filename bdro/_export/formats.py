"""Writing a program in the format that a file's extension names."""

import gzip
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from bdro._data.files.atomic import replacing
from bdro._errors import ModelError
from bdro._export import cbf, clarabel_json, lp, mps
from bdro._export.head import SIGNATURE
from bdro._export.model import ExportModel

_ENCODERS: dict[str, Callable[[ExportModel], Iterable[bytes]]] = {
    ".cbf": cbf.encode,
    ".json": clarabel_json.encode,
    ".mps": mps.encode,
    ".lp": lp.encode,
}
EXTENSIONS = (*_ENCODERS, ".txt")
# These name their rows and columns and hold bounds, and are plain unless asked to be scaled.
READABLE = (".mps", ".lp", ".txt")


def extension_of(path: str | os.PathLike[str]) -> str:
    extension = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    if extension not in EXTENSIONS:
        raise ModelError(
            f"Cannot tell the export format from the name {os.fspath(path)!r}. "
            f"End it in one of {', '.join(EXTENSIONS)}, with .gz after that to compress it."
        )
    return extension


def write(
    path: str | os.PathLike[str], model: Callable[[], ExportModel], text: Callable[[], str]
) -> None:
    """Write `text()` to a .txt file and `model()` to any other, compressed if .gz follows."""
    extension = extension_of(path)
    chunks = [_signed(text())] if extension == ".txt" else _ENCODERS[extension](_finite(model()))
    with replacing(path) as file:
        if Path(path).name.lower().endswith(".gz"):
            # Without a name or a time in the archive, equal programs give equal files.
            with gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as archive:
                archive.writelines(chunks)
        else:
            file.writelines(chunks)


def _signed(text: str) -> bytes:
    signed = text if SIGNATURE in text else f"{SIGNATURE}\n\n{text}"
    return signed.encode("utf-8", "backslashreplace")


def _finite(model: ExportModel) -> ExportModel:
    """The same program without its rows `a·x ≤ ∞`. Any other infinity or NaN is refused."""
    form, cones = model.form, model.form.cones
    matrix = sp.csc_array(form.A, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    inequalities = slice(cones.zero, cones.zero + cones.nonneg)
    needed = np.ones(len(form.b), bool)
    # The plain form names its rows by position, and was compiled without infinite ones.
    if model.layout is None:
        needed[inequalities] = form.b[inequalities] != np.inf
    parts = {
        "objective": np.append(form.c, form.offset),
        "constraint coefficients": matrix.data,
        "constraint constants": form.b[needed],
        "bounds": ()
        if model.bounds is None
        else model.bounds[model.bounds != [[-np.inf], [np.inf]]],
    }
    for part, values in parts.items():
        if not np.isfinite(values).all():
            raise ModelError(
                f"Cannot export a program with NaN or infinity in its {part}. "
                "Check the constants in the objective and the constraints."
            )
    if not needed.all():
        matrix = matrix[needed]
        matrix.sort_indices()
        cones = replace(cones, nonneg=int(needed[inequalities].sum()))
    return replace(model, form=replace(form, A=matrix, b=form.b[needed], cones=cones))
