"""Writing a program in the format that a file's extension names."""

import gzip
import os
from collections.abc import Callable, Iterable
from pathlib import Path

from bdro._data.files.atomic import replacing
from bdro._errors import ModelError
from bdro._export import cbf, clarabel_json, lp, mps
from bdro._export.finite import finite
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
    chunks = [_signed(text())] if extension == ".txt" else _ENCODERS[extension](finite(model()))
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
