"""Checks that the rows below the header are observations and line up with it."""

import re
from collections.abc import Iterable
from itertools import zip_longest

import numpy as np

from bdro._data.files.cells import Kind, Row, cell_text, kind_of, most_common, parse_number
from bdro._data.files.columns import Block, Column, Texts, encoded
from bdro._data.files.header import ROWS_SAMPLED, numeric_positions
from bdro._data.files.layouts import next_table
from bdro._data.files.options import option, quoted
from bdro._data.files.sums import TOTAL_STEMS, is_total
from bdro._errors import DataError

_STATISTIC_LABEL = re.compile(
    r"(?i)(?:mean|average|avg|median|min(?:imum)?|max(?:imum)?|count|std|st\.? ?dev|all|overall"
    r"|mittelwert|durchschnitt|moyenne):?"
)
_FOOTER_ROWS = 20
_ROWS_HELD = 20_000


class Body:
    """The rows of one table. Its shape is judged from the first rows, and checked in all."""

    def __init__(self, header: Row | None, rows: list[Row], is_text: bool, notes: list[str]):
        self.header, self.is_text, self.notes = header, is_text, notes
        rows = rows[: next_table(header, rows)]
        self.sample = sample = rows[: _footer_start(rows, 1)][:ROWS_SAMPLED]
        self.numeric = numeric_positions(sample)
        self.length = self.width = most_common(len(row.cells) for row in sample)
        reach = most_common(row.filled[-1] + 1 for row in sample)
        if header:
            self.width = max(header.filled[-1] + 1, min(reach, len(header.cells)))
        self.needed = max(self.numeric, default=reach - 1) + 1
        # Rows that lack a cell: any of their numbers may have slid into another column.
        self.short: list[Row] = []
        self.totals: list[tuple[int, int, str]] = []
        self.footers: set[str] = set()
        self._blocks: list[Block] = []

    def may_be_footer(self, row: Row) -> bool:
        """Whether the file's last row needs a closer look."""
        return _is_footer([*self.sample, row], len(self.sample))

    def accepts(self, block: Block) -> bool:
        """Whether a block has no blank row, no extra cell and no start of another table."""
        after_gaps = np.flatnonzero(np.diff(block.rows, prepend=0) > 1)
        for part in (block.parts[position] for position in self.numeric):
            codes = np.unique(part.codes[after_gaps]) if isinstance(part, Texts) else ()
            if any(kind_of(part.texts().cells[code]) is Kind.WORD for code in codes):
                return False
        has_extra = not all(part.blank().all() for part in block.parts[self.width :])
        return not has_extra and _totals(block) is not None

    def columns(self, pieces: Iterable[Block | list[Row]]) -> list[Column]:
        """Check every row, and gather the columns that have a heading or any content."""
        # The rows before `done` are stored already; they show what an observation looks like.
        rows, done, usual = list[Row](), 0, self.sample[0].cells
        for piece in pieces:
            # The usual first row stands in for the first and the last row of a block.
            rows += [Row(piece.rows[0], usual)] if isinstance(piece, Block) else piece
            if (end := next_table(self.header, rows, done)) is not None:
                self.notes.append(
                    f"the first of several tables was read; another starts in row "
                    f"{rows[end].number}. Choose one by its header's row with {option('header')}."
                )
                del rows[end:]
                break
            if isinstance(piece, Block):
                self._store(rows[done:-1])
                self._blocks.append(piece)
                rows, done = [*self.sample, Row(piece.rows[-1], usual)], len(self.sample) + 1
            elif len(rows) > _ROWS_HELD:
                self._store(rows[done : -2 * _FOOTER_ROWS])
                rows, done = self.sample + rows[-2 * _FOOTER_ROWS - 1 :], len(self.sample) + 1
        end = _footer_start(rows, max(done, 1))
        for row in rows[end:]:
            label = quoted(row.label)
            self.footers.add(row.label)
            self.notes.append(f"row {row.number} ({label}) was left out as a total or a footnote.")
        self._store(rows[done:end])
        return self._gathered()

    def _store(self, rows: list[Row]) -> None:
        for row in rows if self.is_text else ():
            if len(row.cells) > self.width:
                self._check_extra_cells(row)
            elif len(row.cells) < self.needed:
                self.short.append(row)
        if rows:
            parts = map(encoded, zip_longest(*(row.cells for row in rows), fillvalue=""))
            self._blocks.append(Block(np.array([row.number for row in rows], "i4"), [*parts]))

    def _check_extra_cells(self, row: Row) -> None:
        # A blank extra cell is harmless unless an empty label could have been pushed there.
        labels = (row.cells[p] for p in range(self.width) if p not in self.numeric)
        may_be_shifted = len(row.cells) > self.length and any(map(parse_number, labels))
        if row.filled[-1] >= self.width or may_be_shifted:
            usual = (
                f"the header in row {self.header.number} has" if self.header else "most rows have"
            )
            raise DataError(
                f"row {row.number}, column {self.width + 1}: the row has {len(row.cells)} cells "
                f"but {usual} {self.width}; put quotation marks round numbers that contain the "
                f"delimiter, or name the delimiter or the header row, as in "
                f"{option('delimiter', ';')} or {option('header', self.sample[0].number)}."
            )

    def _gathered(self) -> list[Column]:
        blocks, header = self._blocks, self.header
        rows = np.concatenate([block.rows for block in blocks])
        self.totals = [total for block in blocks for total in _totals(block) or ()]
        columns = []
        for p in range(max(self.width, *(len(block.parts) for block in blocks))):
            parts = [
                b.parts[p] if p < len(b.parts) else Texts(np.zeros_like(b.rows), [""])
                for b in blocks
            ]
            # np.savetxt starts its header with "# ".
            heading = cell_text(header.cell(p)).removeprefix("# ") if header else None
            if heading or not all(part.blank().all() for part in parts):
                columns.append(Column(p, heading, rows, parts))
        # In a table of one column, a blank row may be an empty cell.
        count = rows[-1] - rows[0] + 1 - len(rows)
        filled = [c for c in columns if count and not all(p.blank().all() for p in c.parts)]
        if len(filled) == 1 and not (len(rows) > 3 and (np.diff(rows) == 2).all()):
            self.notes.append(
                f"row {rows[np.argmax(np.diff(rows) > 1)] + 1}, column {filled[0].position + 1} is "
                f"blank; skipped {count} blank row{'s' * int(count > 1)} between the numbers. "
                "Fill in any observation that is missing."
            )
        return columns


def check_no_total(columns: list[Column], labelled: list[tuple[int, int, str]]) -> None:
    """Refuse the rows that are labelled as totals and were not found to add up."""
    if not labelled:
        return
    rows = columns[0].rows
    kept = np.isin([row for row, _, _ in labelled], rows)
    totals = [total for total, is_kept in zip(labelled, kept, strict=True) if is_kept]
    # Where every row says so, each is an observation of a total.
    if 0 < len(totals) < len(rows):
        row, position, label = min(totals)
        raise DataError(
            f"row {row}, column {position + 1}: {quoted(label)} marks a total, but is not the sum "
            "of the rows beside it; delete the row, or change its label."
        )


def _totals(block: Block) -> list[tuple[int, int, str]] | None:
    """The rows whose first filled cell marks a total; None if a row has no filled cell."""
    totals, unlabelled = list[tuple[int, int, str]](), np.ones(len(block.rows), bool)
    for position, part in enumerate(block.parts):
        words = "\n".join(map(str, part.cells)).lower() if isinstance(part, Texts) else ""
        if any(stem in words for stem in TOTAL_STEMS):
            codes, cells = part.texts()
            marked = np.array([is_total(str(cell)) for cell in cells])
            found = np.flatnonzero(unlabelled & marked[codes])
            totals += [(block.rows[i], position, str(cells[codes[i]])) for i in found]
        unlabelled &= part.blank()
        if not unlabelled.any():
            return totals
    return None


def _footer_start(rows: list[Row], first: int) -> int:
    end = len(rows)
    while end > max(len(rows) - _FOOTER_ROWS, first) and _is_footer(rows, end - 1):
        end -= 1
    return end


def _is_footer(body: list[Row], index: int) -> bool:
    row, label = body[index], body[index].label
    if kind_of(label) is not Kind.WORD:
        return False
    if is_total(label) or _STATISTIC_LABEL.fullmatch(label):
        is_category = any(other.label == label for other in body[:index])
        return not is_category and not is_total(body[0].label)
    if any(kind_of(cell) not in (Kind.WORD, Kind.BLANK) for cell in row.cells):
        return False
    if re.match(r"[#*©`]|\w[\w ]*:", label):
        return True
    follows_blank = row.number > body[index - 1].number + 1
    is_sentence = len(row.filled) == 1 and " " in label and not label[0].isdigit()
    is_under_labels = kind_of(body[0].cell(row.filled[0])) is Kind.WORD
    return is_sentence and (follows_blank or (len(body[0].filled) > 1 and not is_under_labels))
