"""A solution in words."""

from collections.abc import Iterator

import numpy as np

from bdro._arrays import Array
from bdro._declaring.convexity import shown
from bdro._declaring.support import decision_labels
from bdro._display.report import Report
from bdro._display.solved import Solved

_MAX_ENTRIES = 25
_TITLES = {
    "optimal": "Optimal decision",
    "inaccurate": "Feasible decision, NOT proven optimal",
    "time_limit": "Best decision within the time limit, NOT proven optimal",
}


def solution_report(solution: Solved) -> Report:
    context, robust = solution._context, bool(solution.radii.any())
    noun = "gain" if context.maximize else "cost"
    plain = not robust and not hasattr(solution.method, "risk")
    label = f"{'worst-case' if robust else 'expected' if plain else 'risk-adjusted'} {noun}"
    error = solution.standard_error
    noise = "" if error is None else f" (sampling error {error:.2g})"
    rows = [*_decision_rows(solution), (label, f"{solution.value:.6g}{noise}")]
    if not plain:
        price = abs(solution.value - solution.nominal)
        rows.append(
            (f"expected {noun}", f"{solution.nominal:.6g} (robustness accounts for {price:.3g})")
        )
    if context.small_radius_value is not None:
        sign = "-" if context.maximize else "+"
        factor = {"chi2": "radius", "hellinger": "4 radius"}
        root = factor.get(getattr(solution.method, "divergence", "kl"), "2 radius")
        formula = f"mean {sign} sqrt({root}) x standard deviation"
        rows.append(("small-radius reading", f"{context.small_radius_value:.6g} ({formula})"))
    if hasattr(solution.method, "radius"):
        rows.append(("radius", radius_text(solution.radii, solution.method.radius)))
    side = "more" if context.maximize else "less"
    proof = f"no decision achieves {side} than {solution.bound:.8g}"
    rows.append(
        ("checked gap", f"{solution.gap:.1e} ({proof if solution.gap < np.inf else 'no bound'})")
    )
    if context.rows is not None:
        named = (
            f" of {shown(', '.join(map(str, solution.columns)), 70)}" if solution.columns else ""
        )
        rows.append(
            ("data", f"{len(context.rows)} observation{'s' * (len(context.rows) > 1)}{named}")
        )
    if context.fitted is not None and context.past.date is not None:
        date = context.past.date.item()
        rows.append(("decided for", f"{date:%A %Y-%m-%d %H:%M}".removesuffix(" 00:00")))
    rows.append(("method", repr(solution.method)))
    seed = f", seed {solution.seed}" if hasattr(solution.method, "family") else ""
    how = f"{solution.algorithm} on {solution.solver}, {solution.seconds:.2g} s{seed}"
    rows += [("solved by", how), *(("warning", warning) for warning in solution.warnings)]
    return Report(_TITLES[solution.status], rows)


def radius_text(radii: Array, asked: object) -> str:
    rule = f", calibrated by {asked}" if isinstance(asked, str) else ""
    if np.ptp(radii):
        span = f"{radii.min():.3g} to {radii.max():.3g} over {len(radii)} posterior draws"
        return f"{radii.mean():.3g} on average ({span}){rule}"
    if isinstance(asked, float) and asked != radii[0]:
        return f"{asked:.6g}, which leaves {radii[0]:.6g} around the centre"
    return f"{radii[0]:.6g}{rule}"


def labels_in(solution: Solved, name: str) -> list[str]:
    """What to call each entry of the decision `name`."""
    columns, outcomes = solution.columns or (), solution.scenarios.outcomes
    groups = [columns]
    if isinstance(outcomes, dict):
        starts = [f"{quantity}[" for quantity in outcomes]
        groups = [tuple(c[len(s) : -1] for c in columns if c.startswith(s)) for s in starts]
    return decision_labels(name, solution.decisions[name].shape, groups)


def _decision_rows(solution: Solved) -> Iterator[tuple[str, str]]:
    for name, values in solution.decisions.items():
        # What is left of a zero after an interior-point solve is not worth showing.
        tidy = np.where(np.abs(values) < 1e-8 * np.abs(values).max(), 0, values).ravel()
        for label, value in zip(labels_in(solution, name)[:_MAX_ENTRIES], tidy, strict=False):
            yield label, f"{value:.6g}" if abs(value) < 1e6 else f"{value:,.0f}"
        if values.size > _MAX_ENTRIES:
            yield f"{name}[...]", f"{values.size - _MAX_ENTRIES} more entries, in .decisions"
