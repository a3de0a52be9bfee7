"""From flags to a method."""

import argparse
import dataclasses

import bdro
from bdro._cli.flags import FAMILIES, METHOD_FLAGS, METHODS, flag
from bdro._errors import ModelError
from bdro._methods.base import Method
from bdro._problem import Problem


def default_family(problem: Problem) -> str:
    """Bounded entries are quantities such as demand; the rest, such as returns, move together."""
    support = problem._declaration.support
    if support.is_finite:
        return "categorical"
    return "normal" if support.size == 1 or (support.lower >= 0).all() else "multivariate-normal"


def build(args: argparse.Namespace, problem: Problem) -> Method:
    kind = getattr(bdro, METHODS[args.method])
    fields = {field.name: field for field in dataclasses.fields(kind)}
    given = {
        name: value
        for name in (*METHOD_FLAGS, "family", "prior")
        if (value := getattr(args, name)) is not None
    }
    for name in given:
        if name.replace("prior", "family") not in fields:
            raise ModelError(f"{flag(name)} does not apply to --method {args.method}.")
    if "family" in fields:
        family = getattr(bdro, FAMILIES[args.family or default_family(problem)])
        given["family"] = family(given.pop("prior")) if "prior" in given else family()
    if (
        "radius" in fields
        and fields["radius"].default is dataclasses.MISSING
        and args.radius is None
    ):
        raise ModelError(f"--method {args.method} needs --radius with a number.")
    return kind(**given)
