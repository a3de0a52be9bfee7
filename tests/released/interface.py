"""Every public name, argument, attribute and flag of whichever bdro is imported."""

import dataclasses
import inspect

import bdro
import problems
from bdro._cli.main import _parser

REQUIRED = repr(inspect.Parameter.empty)


def arguments(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [[each.name, each.kind.name, repr(each.default)] for each in parameters]


def signatures():
    found = {}
    for package in (bdro, problems):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            found[path] = arguments(value)
            own = [base for base in getattr(value, "__mro__", ()) if "bdro" in base.__module__]
            for attribute, member in ((a, m) for base in own[::-1] for a, m in vars(base).items()):
                if not attribute.startswith("_"):
                    is_method = inspect.isfunction(member)
                    found[f"{path}.{attribute}"] = arguments(member) if is_method else []
            for field in dataclasses.fields(value) if dataclasses.is_dataclass(value) else ():
                if not field.name.startswith("_"):
                    found.setdefault(f"{path}.{field.name}", [])
    # Users are given these, and never call them.
    return found | {f"bdro.{name}": [] for name in ("Solution", "Program", "Study")}


def flags():
    """Each command's flags, with their choices where they have some."""
    commands = _parser()._subparsers._group_actions[0].choices
    return {
        f"{name} {flag}": sorted(action.choices or ())
        for name, command in commands.items()
        for action in command._actions
        for flag in action.option_strings
    }
