"""From flags to a method, and back."""

import argparse
import dataclasses
import warnings
from typing import Any

import bdro
from bdro._cli.flags import FAMILIES, METHOD_FLAGS, METHODS, SAME_WEEKDAY, flag
from bdro._cli.inputs import Inputs
from bdro._cli.values import parse_value
from bdro._data.dates import date_of
from bdro._data.rows import NO_DATES
from bdro._errors import DataError, ModelError, ResultWarning
from bdro._methods.base import Method
from bdro._methods.same_weekday import SameWeekday
from bdro._problem import Problem, declaration_of


def default_family(problem: Problem) -> str:
    """Bounded entries are quantities such as demand; the rest, such as returns, move together."""
    support = declaration_of(problem).support.one_period
    if support.is_finite:
        return "categorical"
    return "normal" if support.size == 1 or (support.lower >= 0).all() else "multivariate-normal"


def build(args: argparse.Namespace, problem: Problem | None) -> Method:
    """Without a problem, the default family is that of `bdro plan`."""
    kind = SameWeekday if args.method == SAME_WEEKDAY else getattr(bdro, METHODS[args.method])
    fields = {field.name: field for field in dataclasses.fields(kind)}
    given = {
        name: value
        for name in (*METHOD_FLAGS, "family", "prior")
        if (value := getattr(args, name)) is not None
    }
    for name in given:
        if name.replace("prior", "family") not in fields:
            raise ModelError(f"{flag(name)} does not apply to --method {args.method}.")
    name = args.family or ("regression" if problem is None else default_family(problem))
    check_regression(args, [name] * ("family" in fields))
    if "family" in fields:
        given["family"] = family(name, given.pop("prior", None), args.season, args.holidays)
    if (
        "radius" in fields
        and fields["radius"].default is dataclasses.MISSING
        and args.radius is None
    ):
        raise ModelError(f"--method {args.method} needs --radius with a number.")
    return kind(**given)


def family(name: str, prior: Any = None, season: Any = None, holidays: str | None = None) -> Any:
    kind = getattr(bdro, FAMILIES[name])
    if name != "regression":
        return kind() if prior is None else kind(prior)
    if prior is not None:
        raise ModelError("--prior does not apply to --family regression, which has none to set.")
    return kind(season="auto" if season is None else parse_value(season), holidays=holidays)


def check_regression(args: argparse.Namespace, families: list[str]) -> None:
    for name in ("season", "holidays"):
        if getattr(args, name) is not None and "regression" not in families:
            raise ModelError(f"{flag(name)} applies only to --family regression.")


def uses_dates(args: argparse.Namespace) -> bool:
    return args.family == "regression" or args.method == SAME_WEEKDAY


def data_for(args: argparse.Namespace, found: Inputs | None) -> dict[str, Any]:
    """The arguments of `solve` and `compile` that carry the data."""
    if found is None:
        return {}
    if not uses_dates(args):
        if args.date:
            raise ModelError("--date applies only to --family regression and same-weekday.")
        return {"data": found.data}
    if found.dates is None:
        if args.date or args.method == SAME_WEEKDAY:
            asked = "--date" if args.date else "--method same-weekday"
            raise DataError(f"{asked} needs dates, and {NO_DATES}.")
        if args.season is None:
            note = f"No season is used, as {NO_DATES}. Give its length in rows with --season."
            warnings.warn(note, ResultWarning, stacklevel=1)
    given = {"date": date_of(args.date, "--date", args.date_order)} if args.date else None
    return {"data": found.history, "given": given}


def flags_of(method: Any) -> dict[str, Any]:
    """The flags from which `build` makes this method, whose family has its default prior."""
    names = {kind: name for name, kind in (METHODS | FAMILIES).items()}
    if isinstance(method, SameWeekday):
        return {"method": SAME_WEEKDAY}
    flags = {"method": names[type(method).__name__]}
    for field in dataclasses.fields(method):
        value = getattr(method, field.name)
        if field.name == "family":
            flags["family"] = names[type(value).__name__]
            if (season := getattr(value, "season", "auto")) != "auto":
                flags["season"] = season or "none"
            if holidays := getattr(value, "holidays", None):
                flags["holidays"] = holidays
        elif value != field.default:
            flags[field.name] = value
    return flags
