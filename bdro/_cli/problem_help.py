"""The ready-made problems, as `--help` tells of them. A test keeps this in step with their code."""

import textwrap

_COSTS = {
    "holding": "the cost of each unit left over",
    "backorder": "the cost of each unit short, such as the margin lost",
    "ordering=0": "the cost of each unit ordered",
    "max_order=none": "the largest order allowed",
}
_OPTIONAL_COSTS = {f"{name}=none": _COSTS[name] for name in ("holding", "backorder")}
_SERVICE = {"service=none": "the chance of meeting all demand, in place of the costs"}
# For each: what it decides, its arguments with any defaults, and the rest of an example.
PROBLEMS: dict[str, tuple[str, dict[str, str], str]] = {
    "newsvendor": (
        "how much of one product to order, from a column of past demand",
        _OPTIONAL_COSTS
        | {name: _COSTS[name] for name in ("ordering=0", "max_order=none")}
        | {"values=none": "the only demands possible, such as 0:20"}
        | _SERVICE,
        "sales.csv --column bread --set holding=3 --set backorder=8",
    ),
    "multi-item-newsvendor": (
        "the same with a column for each product; give one number for all, or one each",
        _COSTS | {"budget=none": "the most units ordered in all"},
        "sales.csv --set holding=3 --set backorder=8,8,12 --set budget=60",
    ),
    "replenishment": (
        "how much to order when stock carries over and takes time to arrive",
        _OPTIONAL_COSTS
        | {
            "lead_time=0": "the periods before the order is on the shelf",
            "review=1": "the periods between two orders",
            "on_hand=0": "the stock now",
            "due=()": "what arrives at the start of periods 1, 2, ..., such as 0,40",
            "pack=1": "the units in a pack",
            "min_order=0": "the least order other than 0",
            "lost_sales=true": "false if customers wait",
            "shelf_life=none": "the periods that a unit keeps on the shelf",
        }
        | _SERVICE,
        "sales.csv --column bread --set lead_time=2 --set on_hand=70 --set service=0.95",
    ),
    "portfolio": (
        "the shares of wealth with the best mean return, from a column for each asset",
        {"values=none": "the only returns possible, such as -0.1,0,0.1"},
        "returns.csv --percent",
    ),
    "cvar-portfolio": (
        "the shares with the least mean loss + risk_aversion x CVaR",
        {
            "level=0.95": "CVaR is the mean of the losses beyond this quantile",
            "risk_aversion=1.0": "the weight of CVaR",
        },
        "prices.csv --prices --set level=0.9 --set risk_aversion=2",
    ),
}


def problem_help() -> str:
    lines = ["ready-made problems, and their arguments for --set (with defaults after =):"]
    for name, (purpose, arguments, example) in PROBLEMS.items():
        lines += ["", textwrap.fill(f"  {name}: {purpose}", 79, subsequent_indent="  ")]
        lines += [f"    {argument:<19}{meaning}" for argument, meaning in arguments.items()]
        lines.append(f"    bdro solve {name} {example}")
    return "\n".join(lines)
