"""Checks on the numbers that the inventory problems take."""

from numbers import Real
from typing import Any

import bdro


def holding_and_backorder(holding: Any, backorder: Any, service: Any) -> tuple[Any, Any]:
    """The costs as given, or those whose critical ratio is the `service` level."""
    if service is None:
        if missing := [n for n, v in (("holding", holding), ("backorder", backorder)) if v is None]:
            raise bdro.ModelError(
                f"The problem needs {' and '.join(missing)}, or else service, such as "
                f"service=0.95. On the command line, add --set {missing[0]}=..."
            )
        return holding, backorder
    if holding is not None or backorder is not None:
        raise bdro.ModelError(
            "service takes the place of holding and backorder. Give one or the other."
        )
    if not isinstance(service, Real) or not 0 < float(service) < 1:
        raise bdro.ModelError(
            f"service is a chance between 0 and 1, such as 0.95, not {service!r}."
        )
    return 1 - float(service), float(service)


def amount(name: str, value: Any, least: float = 0) -> float:
    if not isinstance(value, Real) or not least <= float(value) < float("inf"):
        limit = f" of {least:g} or more" if least > -float("inf") else ""
        raise bdro.ModelError(f"{name} must be a number{limit}, not {value!r}.")
    return float(value)


def period_count(name: str, value: Any, least: int, most: int) -> int:
    if not isinstance(value, Real) or float(value) % 1 or not least <= float(value) <= most:
        raise bdro.ModelError(
            f"{name} must be a whole number of periods from {least} to {most}, not {value!r}."
        )
    return int(float(value))
