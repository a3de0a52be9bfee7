"""The result of comparing methods out of sample."""

import warnings
from typing import Any

from bdro._errors import ResultWarning
from bdro._migrations import Versioned
from bdro._studies.comparison import Comparison
from bdro._studies.records import write_csv
from bdro._studies.table import RankingTable, ranked_table


class Study(Comparison, Versioned):
    """Each method's performance, by label. It prints as a ranked table.

    `trials` is the number of replications, windows or folds; `seed` repeats the study; `seconds`
    is the processor time of all trials together.
    """

    def table(self) -> RankingTable:
        """The ranking as text, which a notebook shows as HTML."""
        return ranked_table(self)

    def plot(self, path: Any = None) -> Any:
        """Draw mean against variance, joining methods that differ only in their radius.

        Returns a matplotlib figure, and saves it if a `path` is given.
        """
        from bdro._studies.frontiers import plot_study

        return plot_study(self, path)

    def to_csv(self, path: Any) -> None:
        """Write one row for each method, in ranked order and at full precision."""
        write_csv(self, path)

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table().html


def warned(study: Study) -> Study:
    """Raise the study's warnings, at the line of the user who asked for it."""
    for message in study.warnings:
        warnings.warn(message, ResultWarning, stacklevel=3)
    return study
