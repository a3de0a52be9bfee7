"""A command that the user can paste."""

import argparse
import re
import shlex
from collections.abc import Iterable

from bdro._cli.flags import READING, flag


def command_text(start: list[str], pairs: Iterable[tuple[str, object]]) -> str:
    """A value of True gives the bare flag; None and False give nothing."""
    words = ["bdro", *start]
    for name, value in pairs:
        if value is True:
            words.append(flag(name))
        elif value is not None and value is not False:
            # argparse would take a value that starts with a dash for a flag.
            joined = str(value).startswith("-")
            words += [f"{flag(name)}={value}"] if joined else [flag(name), str(value)]
    return shlex.join(words)


def reading_flags(args: argparse.Namespace) -> list[tuple[str, object]]:
    pairs = [(name, getattr(args, name)) for name in READING]
    return [pair for pair in pairs if pair != ("missing", "error")]


def plan_command(args: argparse.Namespace, pairs: Iterable[tuple[str, object]]) -> str:
    """The `bdro plan` command for the same problem and file."""
    # The items become series, each with a problem of its own.
    problem = re.sub(r"^multi[-_]item[-_](?=newsvendor$)", "", args.problem)
    settings = [("set", text) for text in args.set]
    # plan has its own rule for empty cells, and no --missing.
    reading = [pair for pair in reading_flags(args) if pair[0] != "missing"]
    return command_text(["plan", problem, args.data], [*pairs, *settings, *reading])
