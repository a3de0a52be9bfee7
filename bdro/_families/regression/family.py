"""The family itself: from a history to the fitted model of the period that is decided."""

import copy
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from bdro._arguments import count
from bdro._arrays import Array
from bdro._data.calendar import next_date
from bdro._data.past import Past
from bdro._errors import DataError, ModelError
from bdro._families.base import Likelihood, check_not_finite
from bdro._families.law import Design, Law
from bdro._families.regression.design import design
from bdro._families.regression.endings import with_endings
from bdro._families.regression.events import check_for_holidays, public_holidays
from bdro._families.regression.law import Fitted
from bdro._families.regression.multipliers import multipliers
from bdro._families.regression.outlook import Outlook, outlook
from bdro._model.support import Support

# The tridiagonal solver needs this many rows. Unseen ones are put before a shorter history.
_LEAST_ROWS = 3


@dataclass(frozen=True)
class Regression(Likelihood):
    """The distribution of the *next* period: a seasonal pattern, a drifting level, and features.

        √demand = level + season + features + noise,   with the level a random walk

    Each part is shrunk as far as the marginal likelihood says, so there is nothing to tune.
    `season` is "auto" (from the dates), a number of rows, or None. Zeros have a model of their own,
    outliers are set aside, censored values count as lower bounds, and entries borrow from each
    other. Data that can be negative is modelled as it is. Promotions and recurring peaks multiply
    demand; `holidays` adds a country's or region's calendar, such as "DE-BW".
    See Harvey, Forecasting, Structural Time Series Models and the Kalman Filter, 1989.

    >>> import bdro, problems
    >>> method = bdro.BayesianAverage(Regression(season=3))
    >>> solution = problems.newsvendor(3, 8).solve(method, [10, 20, 50] * 6 + [10, 20], seed=0)
    >>> print(f"{solution.decisions['order']:.0f}")
    50
    """

    _: KW_ONLY
    season: int | str | None = "auto"
    drift: bool = True
    holidays: str | None = field(default=None, metadata={"later": True})
    tail_power = 1.0
    _predictive_tail_power = 0.0
    _pure = True
    # Not a field, so that it is no argument and stays out of a checkpoint's digest.
    _robust = True

    def __post_init__(self) -> None:
        if isinstance(self.season, str) and self.season != "auto":
            raise ModelError(f'season is "auto", a number of rows or None, not {self.season!r}.')
        if self.season not in ("auto", None):
            season = count("season", self.season)
            object.__setattr__(self, "season", season if season > 1 else None)
        if not isinstance(self.drift, bool | np.bool_):
            raise ModelError(f"drift is True or False, not {self.drift!r}.")
        if self.holidays is not None:
            public_holidays(self.holidays)

    def __repr__(self) -> str:
        shown = [f"season={self.season!r}"] * (self.season != "auto")
        if self.holidays is not None:
            shown.append(f"holidays={self.holidays!r}")
        return f"Regression({', '.join(shown + ['drift=False'] * (not self.drift))})"

    def _law(self, rows: Array, support: Support, design: Design) -> Law:
        return self._fitted(rows, Past(), support)._law(rows, support, design)

    def _fitted(self, rows: Array, past: Past, support: Support) -> Fitted:
        check_not_finite(self, support)
        ahead, support = support.periods or 1, support.one_period
        censored = np.zeros(rows.shape, bool) if past.censored is None else past.censored
        if (unseen := (np.isnan(rows) | (censored & (rows == 0))).all(axis=0)).any():
            raise DataError(f"{support.label(int(unseen.argmax()))} has no observation at all.")
        order = np.arange(len(rows)) if past.dates is None else past.dates.argsort(kind="stable")
        dates = None if past.dates is None else np.append(past.dates[order], past.date)  # type: ignore[arg-type]
        if dates is not None and dates[-1] < dates[-2]:
            raise DataError(
                f"The date to decide, {dates[-1]}, is before the last observation, {dates[-2]}."
            )
        for _ in range(ahead - 1):
            dates = None if dates is None else np.append(dates, next_date(dates))
        features = {n: _joined(n, v[order], past.given, ahead) for n, v in past.features.items()}
        rooted = _is_quantity(rows, support)
        return Fitted(
            self._outlook(rows[order].T, censored[order].T, dates, features, rooted, ahead)
        )

    def _outlook(
        self,
        values: Array,
        censored: Array,
        dates: Array | None,
        features: Mapping[str, Array],
        rooted: bool,
        ahead: int = 1,
    ) -> Outlook:
        """For (series, rows) in time order. `dates` and `features` go on for `ahead` periods."""
        rows, found = values.shape[1], None
        if self.holidays is not None:
            check_for_holidays(dates, rooted)
        if self._robust and dates is not None and _are_labels(dates[:rows]):
            dates = None
        columns = design(dates, rows, features, self.season, self.drift, ahead)
        columns = replace(columns, jumps=self._robust and self.drift)
        if self._robust and rooted:
            found = multipliers(values, censored, dates, features, self.season, self.holidays)
        if (short := _LEAST_ROWS - values.shape[1]) > 0:
            values = np.pad(values, ((0, 0), (short, 0)), constant_values=np.nan)
            censored, columns = np.pad(censored, ((0, 0), (short, 0))), columns.padded(short)
        result = outlook(values, censored, columns, rooted, self._robust, found)
        if not (self._robust and self.drift and rooted):
            return result
        return with_endings(result, values[:, -rows:], censored[:, -rows:], dates)


def as_released(family: Regression) -> Regression:
    """Without the rule "robust-regression"."""
    earlier = copy.copy(family)
    object.__setattr__(earlier, "_robust", False)
    return earlier


def _are_labels(dates: Array) -> bool:
    """Whether the rows share too few dates for a drift or a season to be told from each other."""
    return len(np.unique(dates)) < min(len(dates), _LEAST_ROWS)


def _joined(name: str, values: Array, given: Mapping[str, Any], ahead: int) -> Array:
    """One value holds for all periods. After a list of them, the feature is as usual."""
    if name not in given:
        raise DataError(
            f"The feature {name!r} has no value for the period being decided. "
            f"Pass given={{{name!r}: ...}}."
        )
    coming = np.asarray(given[name])
    if not coming.ndim:
        return np.append(values, np.repeat(coming, ahead))
    if len(coming) > ahead:
        raise DataError(f"The feature {name!r} has {len(coming)} values for {ahead} periods.")
    usual: Any = np.nan
    if values.dtype.kind not in "biuf":
        labels, counts = np.unique(values, return_counts=True)
        usual = labels[counts.argmax()]
    return np.concatenate([values, coming, np.full(ahead - len(coming), usual)])


def _is_quantity(rows: Array, support: Support) -> bool:
    """Whether it cannot be negative: by declaration, or by data that leave little doubt."""
    if (support.lower >= 0).all():
        return True
    convincing = len(rows) >= 10 or not (rows % 1 > 0).any()
    return bool(
        convincing and not (rows < 0).any() and np.isinf(support.lower[support.lower < 0]).all()
    )
