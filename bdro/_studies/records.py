"""A study as one flat record for each method, and as CSV."""

import os
from typing import Any

import numpy as np

from bdro._data.files.atomic import replacing
from bdro._data.files.writing import csv_bytes
from bdro._errors import ModelError
from bdro._model.support import decision_labels
from bdro._studies.comparison import Comparison

_FIGURES = ("mean", "mean_se", "variance", "variance_se", "radius", "radius_se", "failures")
_OF_A_LIMIT = ("level", "level_se", "limit", "holds", "share", "share_se")


def records(study: Comparison) -> list[dict[str, Any]]:
    rows = []
    for rank, standing in enumerate(study.standings, start=1):
        own = study[standing.label]
        row = {"label": str(standing.label), "rank": rank, "method": repr(own.method)}
        row |= {name: getattr(own, name) for name in _FIGURES}
        row |= {
            "trials": study.trials,
            "behind": standing.behind.value,
            "behind_se": standing.behind.standard_error,
            "verdict": standing.verdict,
        }
        for name, value in own.decisions.items():
            errors = own.decisions_se[name].flat
            labels = decision_labels(name, value.shape, study.data_labels)
            entries = zip(labels, value.flat, errors, strict=True)
            for entry, average, error in entries:
                # The prefix keeps a variable named "mean" apart from the figure.
                row |= {f"decision:{entry}": float(average), f"decision_se:{entry}": float(error)}
        names = [held.constraint for held in own.limits]
        for place, (name, held) in enumerate(zip(names, own.limits, strict=True)):
            if names.count(name) > 1:
                name += f" ({place + 1})"
            for entry, index in held.entries():
                row |= {
                    f"{figure}:{name} {entry}".rstrip(): np.asarray(getattr(held, figure))[
                        index
                    ].item()
                    for figure in _OF_A_LIMIT
                }
        rows.append(row)
    return rows


def write_csv(study: Comparison, path: Any) -> None:
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"to_csv needs the path of a file, not {path!r}.")
    rows = records(study)
    with replacing(path) as file:
        file.write(csv_bytes([list(rows[0]), *(list(row.values()) for row in rows)]))
