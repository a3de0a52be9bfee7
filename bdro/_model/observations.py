"""From whatever the user passes as data to a checked (observations, entries) array."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bdro._arrays import Array
from bdro._data.cells import cells_of, finite_numbers
from bdro._data.dates import index_dates, index_of
from bdro._data.history import History
from bdro._data.labels import Labels, listed, positions, warn_of_positions
from bdro._data.past import NO_PAST, Past
from bdro._data.periodic import Periodic
from bdro._errors import DataError
from bdro._model.leaves import Uncertain
from bdro._model.sources import DataColumns, sources
from bdro._model.support import Support


@dataclass(frozen=True)
class Observations:
    """Flat rows, the support with the names that their entries go by, and the rows' context.

    A row is one period, even where the support is that of a path.
    Dates taken from an index may hold NaT, which is a fault only where dates are read.
    """

    rows: Array
    support: Support
    past: Past = NO_PAST

    def part(self, chosen: Array | slice) -> "Observations":
        return Observations(self.rows[chosen], self.support, self.past.part(chosen))

    def as_series(self) -> "Observations":
        """The rows that have weight, in time order: what paths are runs of."""
        weights, dates = self.past.weights, self.past.dates
        order = np.arange(len(self.rows))
        if dates is not None and not np.isnat(dates).any():
            order = dates.argsort(kind="stable")
        return self.part(order if weights is None else order[weights[order] > 0])


def observations(
    data: Any, support: Support, noun: str = "observation", gaps: bool = False
) -> Observations:
    """Named columns are put in the order of the support's names. One "outcome" may stand alone.

    `gaps` lets values be NaN. With periods, an "observation" is one period and all else a path.
    """
    if support.periods is not None:
        if noun != "observation":
            return Observations(_paths(data, support, noun), support)
        seen = observations(data, support.one_period, noun, gaps)
        return replace(seen, support=Support(support.uncertains, seen.support.names))
    if isinstance(data, Observations):
        cells, named, past = data.rows, data.support.one_period, data.past
    elif isinstance(data, History):
        cells, named = flat_cells(data.values, support)
        if len(cells) != len(data):
            raise DataError(f"The History has {len(data)} rows, but its values have {len(cells)}.")
        past = Past(data.dates, data.features, _censored(data, named), data.weights)
    else:
        cells, named = flat_cells(data, support, one_row=noun == "outcome")
        past = NO_PAST if noun != "observation" else Past(index_dates(index_of(data)))
    rows = finite_numbers(
        cells, lambda row, entry: f"{noun.capitalize()} {row + 1} of {named.label(entry)}", gaps
    )
    return Observations(named.admit(rows, noun), named, past)


def _paths(data: Any, support: Support, noun: str) -> Array:
    """Arrays with a first axis of paths, or else one path in any form that data may take."""
    uncertains = support.uncertains
    keyed = hasattr(data, "keys") and all(u.name() in data for u in uncertains)
    parts = [data[u.name()] for u in uncertains] if keyed else [data] * len(uncertains)
    if (keyed or len(uncertains) == 1) and all(map(_holds_paths, parts, uncertains)):
        blocks = [
            cells_of(part, f"The data for {u.name()}").reshape(-1, u.size)
            for part, u in zip(parts, uncertains, strict=True)
        ]
        _check_lengths("uncertain quantity", [u.name() for u in uncertains], blocks)
        cells = np.hstack(blocks)
    else:
        wanted = " and ".join(f"(paths, {', '.join(map(str, u.shape))})" for u in uncertains)
        rule = (
            f"Each {noun} is a path of {support.periods} periods: pass shape {wanted}, or one path."
        )
        try:
            rows = observations(data, support.one_period, "period").rows
        except DataError as error:
            raise DataError(f"{rule} Read as one path: {error}") from None
        if support.periods not in (1, len(rows)):
            raise DataError(f"{rule} This one has {len(rows)} periods.")
        cells = support.runs(rows)
    rows = finite_numbers(
        cells, lambda row, entry: f"{noun.capitalize()} {row + 1} of {support.label(entry)}", False
    )
    return support.admit(rows, noun)


def _holds_paths(part: Any, uncertain: Uncertain) -> bool:
    try:
        shape = np.shape(part)
    except ValueError:
        return False
    return shape[1:] == uncertain.shape and shape[0] > 0


def _censored(history: History, support: Support) -> Array | None:
    flags = history.censored
    if flags is None:
        return None
    if not isinstance(flags, dict) and flags.size == len(history):
        return np.repeat(flags[:, None], support.size, axis=1)
    if not isinstance(flags, dict) and flags.shape[1:] == (support.size,):
        return flags
    try:
        return flat_cells(flags, support)[0].astype(bool)
    except DataError as error:
        raise DataError(
            f"censored needs one flag a row, or one for each row and entry. {error}"
        ) from None


def flat_cells(data: Any, support: Support, one_row: bool = False) -> tuple[Array, Support]:
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise DataError("data must be the numbers themselves. Read a file with bdro.read_data.")
    if isinstance(data, Periodic):
        raise DataError(
            "Periodic data is for Problem.policy. Here, pass one table of observations: a "
            "period's own, or the whole history with the family Regression()."
        )
    if isinstance(data, set | frozenset):
        raise DataError("data is a set, which has no order and no repeats. Pass a list.")
    uncertains = support.uncertains
    found = sources(data, uncertains, one_row)
    matched = list(map(_matched, found, uncertains, support.names))
    blocks = list(map(_rows, matched, uncertains))
    _check_lengths("uncertain quantity", [u.name() for u in uncertains], blocks)
    names = [
        getattr(source, "names", None) or known
        for source, known in zip(matched, support.names, strict=True)
    ]
    return np.hstack(blocks), Support(uncertains, names)


def _matched(source: Any, uncertain: Uncertain, known: Labels | None) -> Any:
    """Declared labels bind. Names from earlier data bind once a column of theirs has moved."""
    if not isinstance(source, DataColumns) or source.names is None or known is None:
        return source
    what = f"the data for {uncertain.name()}"
    if uncertain.labels is None:
        pairs = zip(source.names, known, strict=False)
        if not any(name != before and name in known for name, before in pairs):
            return source
        what += ", held against those of the last solve,"
    elif uncertain.size == 1 and source.names == (uncertain.name(),):
        return DataColumns(known, source.values)
    elif not uncertain.strict_labels and set(source.names).isdisjoint(known):
        known = uncertain.labels
        if set(source.names).isdisjoint(known) and len(source.names) == len(known):
            warn_of_positions(known, source.names, what)
            return source
    return DataColumns(known, source.at(positions(known, source.names, what)).values)


def _rows(source: Any, uncertain: Uncertain) -> Array:
    what, shape = f"The data for {uncertain.name()}", uncertain.shape
    divided = isinstance(source, DataColumns)
    array = _joined(source, what) if divided else cells_of(source, what)
    if array.size == 0:
        raise DataError(f"{what} is empty. At least one observation is needed.")
    flat = (divided or uncertain.size == 1) and array.shape[1:] == (uncertain.size,)
    fits = flat or array.shape[1:] == shape or (uncertain.size == 1 and array.ndim == 1)
    if array.ndim == 0 or not fits:
        wanted = ", ".join(["rows", *map(str, shape)]) + ("" if shape else ",")
        columns = f" Its columns are {listed(source.names)}." if divided and source.names else ""
        raise DataError(
            f"{what} has shape {array.shape}, but must have shape ({wanted}): "
            f"one row per observation.{columns}"
        )
    return array.reshape(len(array), uncertain.size)


def _joined(source: DataColumns, what: str) -> Array:
    columns = [cells_of(values, what) for values in source.values]
    names = source.names or range(len(columns))
    for name, column in zip(names, columns, strict=True):
        if column.ndim != 1:
            raise DataError(f"{what} must have a flat list under {name!r}: one number a row.")
    _check_lengths("column", names, columns)
    return np.column_stack(columns) if columns else np.zeros((0, 0))


def _check_lengths(kind: str, names: Any, arrays: list[Array]) -> None:
    if len({len(array) for array in arrays}) > 1:
        counts = ", ".join(f"{n} has {len(a)}" for n, a in zip(names, arrays, strict=True))
        raise DataError(f"Each {kind} needs the same number of rows, but {counts}.")
