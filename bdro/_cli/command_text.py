"""A command that the user can paste."""

import argparse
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
