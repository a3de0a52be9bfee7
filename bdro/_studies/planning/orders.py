"""The result of a plan: a row for each series."""

import textwrap
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np

from bdro._data.files.writing import write_table
from bdro._data.months import MONTHS
from bdro._data.panel.panel import Panel
from bdro._data.past import Past
from bdro._migrations import Versioned
from bdro._results.display.figures import legend_below, new_figure, plain, save
from bdro._results.display.forecast_plot import draw_forecast
from bdro._results.display.report import opening, printable
from bdro._studies.planning.deciding import Decision
from bdro._studies.planning.replay import Replay

NO_SALES = "no sales"
_SHOWN_ROWS, _FEW_PERIODS, _IDLE_PERIODS = 8, 7, 28


class Orders(Sequence[dict[str, Any]], Versioned):
    """A dict for each series, as `pandas.DataFrame` takes them. `orders["order"]` is a column.

    `reading` says how the table was read, `notes` what deserves a second look, and `failed` counts
    the series without a decision.
    """

    def __init__(
        self,
        panel: Panel,
        decisions: Sequence[Decision],
        notes: Sequence[str],
        remarks: dict[int, str],
        replay: Replay | None,
        reading: str,
        unsold: Sequence[tuple[tuple[str, ...], str]] = (),
    ) -> None:
        """`unsold` has the key of each item that has no sales, and the table that lists it."""
        self.reading = reading
        self.notes, self._replay, self._by = tuple(notes), replay, panel.by
        self._day, self._periods = _period(panel), panel.values.shape[1]
        found = {s: (d, at) for d in decisions for at, s in enumerate(d.series)}
        solved = [row for decision in decisions for row in decision.rows]
        names = list(dict.fromkeys(name for row in solved for name in row["decisions"]))
        figures = [name for name in solved[0] if name != "decisions"] if solved else []
        leads = [d.lead_time for d in decisions if d.lead_time is not None]
        arrivals = [panel.label_of(day) for day in panel.ahead(max(leads, default=0) + 1)]
        figures, self._decided = ["arrives", *figures] if leads else figures, len(names)
        rest = [*names, *figures, *(["backtest_saving"] if replay else []), "status", "note"]
        self.columns = _distinct([*panel.by, "date", *rest])
        self._rows, self._pictures = list[dict[str, Any]](), list[tuple[Any, ...]]()
        planned = panel.label()
        for series, key in enumerate(panel.keys):
            decision, entry = found[series]
            row = decision.rows[entry] if decision.rows else {"decisions": {}}
            if decision.lead_time is not None:
                row = row | {"arrives": arrivals[decision.lead_time]}
            cells = [*map(row["decisions"].get, names), *map(row.get, figures)]
            if replay:
                cells.append(float(f"{np.nansum(replay.savings[:, series]):.6g}"))
            own = [
                decision.note,
                *decision.warnings,
                remarks.get(series),
                *_remarks(panel, series, decision),
            ]
            cells = [*key, planned, *cells, decision.status, " ".join(filter(None, own))]
            self._rows.append(dict(zip(self.columns, cells, strict=True)))
            if decision.picture and len(self._pictures) < 3:
                dates = None if panel.numbering else panel.dates
                past = Past(censored=panel.censored[series, :, None])
                if dates is not None:
                    past = Past(dates[:-1], censored=past.censored, date=dates[-1])
                values = panel.values[series].copy()
                self._pictures.append((", ".join(key), past, values, *decision.picture[entry]))
        for key, source in unsold:
            note = f"It is in {source} but has no sales, so there is nothing to forecast from."
            cells = [*key, planned, *[None] * (len(rest) - 2), NO_SALES, note]
            self._rows.append(dict(zip(self.columns, cells, strict=True)))
        if warned := [d for d in decisions if d.warnings and d.status == "optimal"]:
            count, name = (
                sum(len(d.series) for d in warned),
                ", ".join(panel.keys[warned[0].series[0]]),
            )
            self.notes += (
                f"{count:,} of {len(self):,} series have a warning; see the note column. "
                f"For {name}: {warned[0].warnings[0]}",
            )
        self.failed = sum(len(d.series) for d in decisions if d.status == "failed")
        self._unproven = sum(len(d.series) for d in decisions if d.status == "inaccurate")

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, key: Any) -> Any:
        return [row[key] for row in self._rows] if isinstance(key, str) else self._rows[key]

    def write(self, path: Any) -> None:
        """Save as .csv or .xlsx."""
        write_table(path, self.columns, (list(row.values()) for row in self._rows))

    def plot(self, path: Any = None) -> Any:
        """The history, forecast and decision of the three largest series."""
        count = max(len(self._pictures), 1)
        figure, grid = new_figure((9, 0.9 + 1.9 * count), nrows=count, squeeze=False)
        for axes, (name, past, values, band, order) in zip(
            grid[:, 0], self._pictures, strict=False
        ):
            draw_forecast(axes, past, 0, values, None, band, order)
            axes.set_title(plain(name, 90), loc="left", fontsize="medium")
        if self._pictures:
            legend_below(figure)
        is_part = 0 < len(self._pictures) < len(self)
        part = f": the {count} largest of {len(self):,} series" if is_part else ""
        figure.suptitle(plain(f"Plan for {self._day}{part}"))
        if path is not None:
            save(figure, path)
        return figure

    def __repr__(self) -> str:
        title = f"Plan for {self._day}: {len(self):,} series, from {self._periods:,} periods"
        lines = [*self.notes, *([str(self._replay)] if self._replay else [])]
        if self._unproven:
            lines.append(
                f"{self._unproven:,} decisions may not be the best; see the status column."
            )
        if self.failed:
            first = next(row for row in self._rows if row[self.columns[-2]] == "failed")
            name = ", ".join(first[key] for key in self._by)
            lines.append(
                f"{self.failed:,} of {len(self):,} series could not be decided; see the note "
                f"column. For {name}: {first[self.columns[-1]]}"
            )
        wrapped = [textwrap.fill(printable(line), 100) for line in lines]
        if self.reading:
            title = f"{opening(self.reading)}\n\n{title}"
        return "\n".join([title, "", *self._table(), *(["", *wrapped] if lines else [])])

    def _table(self) -> list[str]:
        start = len(self._by) + 1
        figures = self.columns[start + self._decided : -2]
        figures = figures[: 5 if "arrives" in figures else 3]
        names = [*self._by, *self.columns[start : start + min(self._decided, 4)], *figures]
        head = [name if name in self._by else name.replace("_", " ") for name in names]
        rows = [[_shown(name, row[name]) for name in names] for row in self._rows[:_SHOWN_ROWS]]
        cells = [[printable(cell)[:30] for cell in row] for row in (head, *rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        sides = ["<" if name in self._by else ">" for name in names]
        lines = [
            "  " + "  ".join(f"{c:{s}{w}}" for c, s, w in zip(row, sides, widths, strict=True))
            for row in cells
        ]
        if len(self) > _SHOWN_ROWS:
            lines.append(f"  ... and {len(self) - _SHOWN_ROWS:,} more")
        return lines


def _shown(name: str, value: Any) -> str:
    if isinstance(value, float):
        return (
            f"{value:.0%}"
            if name.startswith("chance")
            else f"{value:,.{3 if 0 < abs(value) < 0.1 else 1}f}"
        )
    return "-" if value is None else str(value)


def _period(panel: Panel) -> str:
    day, step = panel.label(), np.median(np.diff(panel.dates).astype(int))
    if not isinstance(day, date):
        if day in MONTHS:
            return str(day)
        unit = panel.numbering.unit if panel.numbering and isinstance(day, int) else ""
        return f"{unit if unit in ('week', 'month') else 'period'} {day}"
    if 29 <= step <= 31:
        return f"{day:%B %Y}"
    span = "the week of " if step == 7 else "the quarter of " if 89 <= step <= 92 else ""
    return f"{span}{day:%A} {day.day} {day:%B %Y}"


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    found: list[str] = []
    for name in names:
        while name in found:
            name += "_"
        found.append(name)
    return tuple(found)


def _remarks(panel: Panel, series: int, decision: Decision) -> Iterator[str]:
    if decision.status == "failed":
        return
    known = ~np.isnan(panel.values[series])
    values = panel.values[series, known]
    if not values.any():
        yield "It has never sold."
    elif not decision.note and len(values) > _IDLE_PERIODS and not values[-_IDLE_PERIODS:].any():
        yield f"It has not sold in the last {_IDLE_PERIODS} periods."
    if len(values) < _FEW_PERIODS:
        yield f"Only {len(values)} period{'s' if len(values) > 1 else ''} to go by."
    if panel.censored[series, known].mean() > 0.75:
        yield "It nearly always sold out, so demand may be far higher."
    for name, feature in panel.features.items():
        if feature.lacking(series):
            yield f"No {name} is given for this date, so a usual one is taken."
    if len(decision.series) > 1:
        yield f"The costs are those of {len(decision.series)} series decided together."
