"""A solution in words."""

from collections.abc import Iterator

import numpy as np

from bdro._arrays import Array
from bdro._model.convexity import shown
from bdro._results.display.entries import decision_groups, number, the_rest, worth_showing
from bdro._results.display.price_report import binding_rows, radius_price_rows
from bdro._results.display.report import Report
from bdro._results.display.solved import Solved, context_of
from bdro._solving.turns import NO_SOLVER

_TITLES = {
    "optimal": "Optimal decision",
    "inaccurate": "Feasible decision, NOT proven optimal",
    "time_limit": "Best decision within the time limit, NOT proven optimal",
}


def solution_report(solution: Solved) -> Report:
    context, label = context_of(solution), value_name(solution)
    noun = "gain" if context.maximize else "cost"
    error = solution.standard_error
    noise = "" if error is None else f" (sampling error {number(error, 2)})"
    rows = [*_decision_rows(solution), (label, f"{number(solution.value)}{noise}")]
    if label != f"expected {noun}" and not np.isnan(solution.nominal):
        price = abs(solution.value - solution.nominal)
        rows.append(
            (
                f"expected {noun}",
                f"{number(solution.nominal)} (robustness accounts for {number(price, 3)})",
            )
        )
    if context.small_radius_value is not None:
        sign = "-" if context.maximize else "+"
        factor = {"chi2": "radius", "hellinger": "4 radius"}
        root = factor.get(getattr(solution.method, "divergence", "kl"), "2 radius")
        formula = f"mean {sign} sqrt({root}) x standard deviation"
        rows.append(("small-radius reading", f"{number(context.small_radius_value)} ({formula})"))
    if hasattr(solution.method, "radius"):
        rows.append(("radius", radius_text(solution.radii, solution.method.radius)))
    rows += [*radius_price_rows(solution, label), *binding_rows(solution)]
    side = "more" if context.maximize else "less"
    proof = f"no decision achieves {side} than {number(solution.bound, 8)}"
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
    rows += [("one period from", f"{name} = {shown(value, 60)}") for name, value in context.states]
    rows.append(("method", repr(solution.method)))
    seed = f", seed {solution.seed}" if hasattr(solution.method, "family") else ""
    where = "within bdro" if solution.solver == NO_SOLVER else f"on {solution.solver}"
    how = f"{solution.algorithm} {where}, {solution.seconds:.2g} s{seed}"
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


def value_name(solution: Solved) -> str:
    noun = "gain" if context_of(solution).maximize else "cost"
    if solution.radii.any() or solution.method._needs_no_radius:
        return f"worst-case {noun}"
    return f"{'risk-adjusted' if hasattr(solution.method, 'risk') else 'expected'} {noun}"


def _decision_rows(solution: Solved) -> Iterator[tuple[str, str]]:
    for name, (labels, values) in decision_groups(solution).items():
        places = worth_showing(values)
        yield from ((labels[place], number(values[place])) for place in places)
        if len(places) < len(values):
            yield f"{name}[...]", the_rest(values, places)
