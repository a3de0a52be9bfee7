"""A study as a ranked table, for a terminal or a notebook."""

import math
import textwrap
from collections.abc import Iterator

import numpy as np

from bdro._results.display.report import escaped, printable
from bdro._studies.comparison import Comparison
from bdro._studies.estimates import ERROR_RATE
from bdro._studies.performance import kind_of

_WIDTH, _ENTRIES = 100, 3
_WORDS = ("method", "verdict", "entry", "holds")


class RankingTable(str):
    """Text that also shows as HTML."""

    html = ""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def ranked_table(study: Comparison) -> RankingTable:
    grids, notes = [(study.title, _rows(study)), *_limit_grids(study)], _notes(study)
    texts, pages = zip(*(_grid(title, rows) for title, rows in grids), strict=True)
    wrapped = [textwrap.fill(printable(note), _WIDTH, subsequent_indent="  ") for note in notes]
    table = RankingTable("\n".join([*texts, *wrapped]))
    table.html = "".join([*pages, *(f"<p>{escaped(note)}</p>" for note in notes)])
    return table


def _grid(title: str, rows: list[dict[str, str]]) -> tuple[str, str]:
    """As text, and as HTML."""
    head = list(rows[0])
    cells = [head, *(list(row.values()) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = ["<" if name in _WORDS else ">" for name in head]
    lines = [
        "  ".join(f"{c:{s}{w}}" for c, s, w in zip(row, sides, widths, strict=True)).rstrip()
        for row in cells
    ]
    body = "".join(
        "<tr>" + "".join(f"<{tag}>{escaped(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in zip(["th"] + ["td"] * len(rows), cells, strict=True)
    )
    text = "\n".join([printable(title), "", *lines, ""])
    return text, f"<table><caption>{escaped(title)}</caption>{body}</table>"


def _limit_grids(study: Comparison) -> Iterator[tuple[str, list[dict[str, str]]]]:
    """A grid for each constraint. Of a long vector, each method shows its worst entry."""
    for helds in zip(*(study[label].limits for label in study.ranking), strict=True):
        rows, size = [], np.size(helds[0].level)
        for label, held in zip(study.ranking, helds, strict=True):
            for entry, index in held.entries() if size <= _ENTRIES else [held.worst_entry()]:
                level, error, limit, share, holds = (
                    np.asarray(each)[index].item()
                    for each in (held.level, held.level_se, held.limit, held.share, held.holds)
                )
                solved = not math.isnan(share)
                rows.append(
                    {"method": printable(label)}
                    | ({"entry": entry} if entry else {})
                    | {
                        "reached" if held.is_risk_limit else "share of outcomes": with_error(
                            level, error
                        ),
                        "limit": f"{held.sense} {limit:.6g}" if solved else "-",
                        "holds": ("no", "yes")[holds] if solved else "-",
                        f"{study.trial_noun}s held": f"{share:.1%}" if solved else "-",
                    }
                )
        title = helds[0].constraint
        yield f"{title}: the worst of {size:,} entries" if size > _ENTRIES else title, rows


def with_error(value: float, error: float) -> str:
    """Both to the second digit of the error, and the value to at most six digits."""
    if math.isnan(value):
        return "-"
    if not (math.isfinite(value) and math.isfinite(error)) or error <= 1e-6 * abs(value):
        return f"{value:.6g}"
    decimals = 1 - math.floor(math.log10(error))
    if decimals > 6 or decimals < -6:
        return f"{value:.4g} ± {error:.2g}"
    return f"{value:.{max(decimals, 0)}f} ± {error:.{max(decimals, 0)}f}"


def _rows(study: Comparison) -> list[dict[str, str]]:
    rows, failed = [], any(own.failures for own in study.values())
    for rank, standing in enumerate(study.standings, start=1):
        own, behind = study[standing.label], standing.behind
        row = {
            "rank": str(rank),
            "method": printable(standing.label),
            "radius": "-" if math.isnan(own.radius) else f"{own.radius:.3g}",
            "mean": with_error(own.mean, own.mean_se),
            "variance": with_error(own.variance, own.variance_se),
            "behind best": with_error(behind.value, behind.standard_error) if rank > 1 else "",
            "verdict": standing.verdict,
        }
        rows.append(row | ({"failed": f"{own.failures} of {study.trials}"} if failed else {}))
    return rows


def _notes(study: Comparison) -> list[str]:
    notes = [
        f"A {'higher' if study.maximize else 'lower'} mean is better; ± is one standard error. "
        f'"worse" means beyond noise in a paired test at the {ERROR_RATE:.0%} level, allowing for '
        "the number of methods.",
        *study.warnings,
    ]
    kinds: dict[str, list[tuple[object, str, int]]] = {}
    for label, own in study.items():
        for text, times in own.warnings.items():
            kinds.setdefault(kind_of(text), []).append((label, text, times))
    for found in kinds.values():
        who = ", ".join(f"{label!r} ({times})" for label, _, times in found[:4])
        more = f" and {len(found) - 4} more" if len(found) > 4 else ""
        notes.append(f"Solves of {who}{more} warned, for example: {found[0][1]}")
    return notes
