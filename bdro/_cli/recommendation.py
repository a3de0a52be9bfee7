"""What to do after `bdro compare`, and the command that does it."""

import argparse
from typing import Any

from bdro._cli import methods
from bdro._cli.command_text import command_text, reading_flags
from bdro._cli.flags import MEANING
from bdro._studies.estimates import ERROR_RATE
from bdro._studies.ranking import BREAKS
from bdro._studies.study import Study
from bdro._studies.table import with_error

_BASELINE = "empirical"


def recommended(study: Study) -> tuple[Any, str]:
    """A label, and why.

    Of the methods within noise of the best, one with no radius to tune is preferred, since the best
    of many radii is partly luck. Within one standard error, the lower variance decides.
    """
    best = study.ranking[0]
    verdicts = {standing.label: standing.verdict for standing in study.standings}
    tied = [best] + [
        label
        for label, verdict in verdicts.items()
        if verdict == "within noise" and study[label].failures <= study[best].failures
    ]
    untuned = [k for k in tied if not isinstance(getattr(study[k].method, "radius", None), float)]
    leader, *others = untuned or tied
    gaps = {label: study.difference(label, leader) for label in others}
    close = [label for label, gap in gaps.items() if abs(gap.value) <= gap.standard_error]
    label = min([leader, *close], key=lambda label: study[label].variance)

    if verdicts[best] == BREAKS:
        reasons = ["No method met the risk limits, and this one came nearest."]
    elif len(tied) == 1 and BREAKS in verdicts.values():
        reasons = ["No other method that meets the risk limits matches its mean."]
    elif len(tied) == 1:
        reasons = ["No other method matches its mean."]
    else:
        reasons = [f"The data cannot tell the means of {len(tied)} methods apart."]
        reasons += ["This one has no radius to tune."] * bool(untuned)
        reasons += ["It has the lowest variance of those nearest the top."] * bool(close)
    if label != _BASELINE and _BASELINE in study:
        gap = study.difference(label, _BASELINE)
        side = "lower" if gap.value < 0 else "higher"
        doubt = "" if abs(gap.value) > gap.margin(ERROR_RATE) else ", which is within noise"
        size = with_error(abs(gap.value), gap.standard_error)
        reasons.append(f"Its mean is {size} {side} than the sample average's{doubt}.")
    if study[label].failures:
        reasons.append(f"It failed in {study[label].failures} of {study.trials} windows.")
    return label, " ".join(reasons)


def command(args: argparse.Namespace, method: Any, window: int, seed: int) -> str:
    """`bdro solve` on the same problem, and the latest window of the same file."""
    pairs: list[tuple[str, object]] = [("column", name) for name in args.column or []]
    pairs += [*(("set", text) for text in args.set), *reading_flags(args)]
    pairs += [(name, getattr(args, name)) for name in MEANING]
    pairs += [("last", window), *methods.flags_of(method).items()]
    pairs += [("seed", seed)] * hasattr(method, "family")
    return command_text(["solve", args.problem, args.data], pairs)
