"""The columns that tell series apart, judged by what they hold."""

import unicodedata
from collections.abc import Sequence

import numpy as np

from bdro._arrays import Array
from bdro._data.files.cells import cell_text
from bdro._data.files.columns import encoded
from bdro._data.files.options import listed
from bdro._data.files.sheet import Sheet
from bdro._data.roles import names_key, names_quantity, names_receipt, names_series

# A key's values recur: it has at least so many rows for each.
_ROWS_EACH = 3
# A key makes at least this share of the rows unique that shared a date.
_SPLITS = 0.95
_SPARSEST = 2


def key(sheet: Sheet, position: int) -> tuple[Array, list[str], list[str]]:
    """Each row's code, the names, and a note if spellings were merged.

    Names that differ only in spacing, letter case, width or a final stop are one name, in its
    commonest spelling.
    """
    codes, texts = sheet.labels(position)
    exact = [unicodedata.normalize("NFC", cell_text(text)) for text in texts]
    merged, forms = encoded(folded(text) for text in exact)
    counts = np.bincount(codes, minlength=len(texts)).tolist()
    ranked = sorted(range(len(texts)), key=lambda code: (-counts[code], texts[code]), reverse=True)
    commonest = {int(merged[code]): code for code in ranked}
    variants = [code for code, text in enumerate(exact) if text != exact[commonest[merged[code]]]]
    notes = []
    if variants:
        pair = listed([texts[commonest[merged[variants[0]]]], texts[variants[0]]])
        notes.append(
            f"In {sheet.names[position]!r}, names that differ only in letter case, width or a "
            f"final stop are one series, such as {pair}."
        )
    names = [texts[commonest[code]] for code in range(len(forms))]
    return merged.astype(np.intp)[codes], names, notes


def folded(name: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return text.rstrip(".。") or text


def groups(sheet: Sheet, positions: Sequence[int], start: Array | None = None) -> Array:
    """A number for each row, equal where `start` and these columns are."""
    found = np.zeros(len(sheet), np.int64) if start is None else start.astype(np.int64)
    for position in positions:
        codes, texts = sheet.labels(position)
        found = np.unique(found, return_inverse=True)[1] * len(texts) + codes
    return np.unique(found, return_inverse=True)[1]


def repeats(rows: Array) -> int:
    """How many rows are in the same group as an earlier one."""
    return len(rows) - int(rows.max()) - 1


def splitting(sheet: Sheet, candidates: Sequence[int], cells: Array, recurring: bool) -> list[int]:
    """A few columns that tell apart the rows of each cell, or none if no set of them does.

    Those named like keys are preferred, and then those with fewer values.
    """
    if recurring:
        candidates = [p for p in candidates if _recurs(sheet, p)]
    allowed, chosen = (1 - _SPLITS) * repeats(cells), list(candidates)
    if not repeats(cells) or repeats(groups(sheet, chosen, cells)) > allowed:
        return []
    for position in sorted(candidates, key=lambda p: (_is_named(sheet, p), -_count(sheet, p), -p)):
        others = [p for p in chosen if p != position]
        if repeats(groups(sheet, others, cells)) <= allowed:
            chosen = others
    # A small quantity splits a few rows too, but does not come back with each value day after day.
    for position in (p for p in chosen if recurring and sheet.kind(p) == "number"):
        is_sparse = _count(sheet, position) * (cells.max() + 1) > _SPARSEST * len(sheet)
        if names_quantity(sheet.names[position]) or (is_sparse and not _is_named(sheet, position)):
            return []
    return chosen


def of_single_sales(sheet: Sheet, candidates: Sequence[int], numbers: Sequence[int]) -> list[int]:
    """In a table with a row for each sale, the columns that most likely say what was sold."""

    def rank(position: int) -> tuple[bool, float, int]:
        """A product goes far to settle some column of `numbers`: its price."""
        count = _count(sheet, position)
        pairs = [groups(sheet, [position, p]).max() + 1 for p in numbers if p != position]
        return sheet.kind(position) != "text", min(pairs, default=0) / count, -count

    able = [p for p in candidates if _recurs(sheet, p) and not names_receipt(sheet.names[p])]
    able = [p for p in able if "" not in sheet.labels(p)[1]] or able
    chosen: list[int] = []
    named = [p for p in able if _is_named(sheet, p)]
    for position in sorted(named or able, key=rank):
        # A product's code adds nothing to its name.
        if repeats(groups(sheet, [*chosen, position])) < repeats(groups(sheet, chosen)):
            chosen.append(position)
    return sorted(chosen if named else chosen[:1])


def _is_named(sheet: Sheet, position: int) -> bool:
    return names_key(name := sheet.names[position]) or names_series(name)


def _count(sheet: Sheet, position: int) -> int:
    return len(sheet.labels(position)[1])


def _recurs(sheet: Sheet, position: int) -> bool:
    return 1 < _count(sheet, position) <= len(sheet) / _ROWS_EACH
