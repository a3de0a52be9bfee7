"""Files that are no tables, told by their first bytes."""

import io
import re
import zipfile

from bdro._data.files.options import listed
from bdro._errors import DataError

_EXPORT = "export the table as CSV, xlsx or Parquet"
_SIGNATURES = {
    rb"SQLite format 3\0": "an SQLite database",
    rb"\0\x01\0\0Standard (?:Jet|ACE) DB": "an Access database",
    rb".{8}DUCK[\0-\x7f]\0": "a DuckDB database",
    rb"%PDF-\d": "a PDF document",
    rb"\{\\rtf": "an RTF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF.{4}WEBP|BM.{4}\0{4}": "an image",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x89HDF": "an HDF5 file",
    rb"ARROW1\0|FEA1": "an Arrow (Feather) file",
    rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]": "an R data file",
    rb"7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar": "an archive",
    rb"\s*(?:\[\s*)?\{\s*\"[^\"\n]*\"\s*:|\s*\[\s*\[|\s*\[[-\d\s.,]+\]\s*\Z": "JSON",
    rb"(?i:\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype html|html|head|body|meta|table|div)[\s>])": "HTML",
    rb"\s*<\?xml": "XML",
}
_ZIPPED = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "xl/workbook.bin": "an xlsb workbook",
    "content.xml": "an OpenDocument file",
    "Index/Document.iwa": "an Apple Numbers or Pages file",
}


def check_is_table(content: bytes) -> None:
    """Refuse a file of another known kind, and say which."""
    start = content[:4096].removeprefix(b"\xef\xbb\xbf")
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            raise DataError(f"this is {kind}, not a table that bdro reads; {_EXPORT}.")
    if not start.startswith(b"PK\x03\x04"):
        return
    try:
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return  # The workbook's reader reports the damage.
    for name in _ZIPPED.keys() & names:
        raise DataError(f"this is {_ZIPPED[name]}, not an xlsx workbook; {_EXPORT}.")
    if not any(name.startswith("xl/") for name in names):
        raise DataError(
            f"this is a zip archive of {listed(names[:3])}, not an xlsx workbook; "
            "unpack it and give the table's file."
        )
