"""What the constraints and the radius cost, in words."""

import math
import re
from collections.abc import Iterator

import numpy as np

from bdro._model.support import entry_labels
from bdro._results.display.entries import labels_for, largest_first, number, the_rest, worth_showing
from bdro._results.display.solved import Solved, context_of

_MAX_CONSTRAINTS, _MAX_PRICES, _WIDTH = 8, 5, 76
# Multipliers are known less exactly than the value.
_DIGITS = 4


def radius_price_rows(solution: Solved, value_name: str) -> Iterator[tuple[str, str]]:
    if (price := solution.radius_price) is None:
        return
    if math.isfinite(price):
        fact = f"{number(price, _DIGITS)} (change in the {value_name} per unit of radius)"
    else:
        fact = "infinite (a small radius changes the value out of all proportion)"
    yield "price of the radius", fact


def binding_rows(solution: Solved) -> Iterator[tuple[str, str]]:
    binding = context_of(solution).binding
    highest = np.array([np.abs(prices).max() for _, prices in binding])
    listed = worth_showing(highest, _MAX_CONSTRAINTS)
    for text, prices in (binding[place] for place in listed):
        yield "binding", _shortened(text)
        labels, flat = _labels(solution, text, np.shape(prices)), np.ravel(prices)
        short = len(flat) <= _MAX_PRICES
        places = np.flatnonzero(flat) if short else largest_first(flat, _MAX_PRICES)
        yield from ((f"  {labels[place]}", number(flat[place], _DIGITS)) for place in places)
        if not short:
            yield "  price[...]", the_rest(flat, places)
    if left := len(binding) - len(listed):
        most = number(np.delete(highest, listed).max(), _DIGITS)
        yield "binding", f"{left:,} more constraint{'s' * (left > 1)}, priced at up to {most}"


def _shortened(text: str) -> str:
    return text if len(text) <= _WIDTH else f"{text[: _WIDTH - 26]} … {text[-23:]}"


def _labels(solution: Solved, text: str, shape: tuple[int, ...]) -> list[str]:
    """Only a bound on a variable takes its names: three resources are not three items."""
    sides = re.split(" [<=>]= ", text)
    if any(name in sides and v.shape == shape for name, v in solution.decisions.items()):
        return labels_for(solution, "price", shape)
    return entry_labels("price", shape)
