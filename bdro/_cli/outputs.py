"""The files that a command is asked to write."""

import argparse
import os
from pathlib import Path

from bdro._errors import ModelError
from bdro._results.display.figures import new_figure, picture_format


def check_outputs(args: argparse.Namespace) -> None:
    """Fail before the work, not after it."""
    if args.plot:
        picture_format(args.plot)
        new_figure()
    taken = {os.path.realpath(args.data): "the data file"} if args.data else {}
    for flag in ("output", "plot", "checkpoint"):
        if not (name := getattr(args, flag, None)):
            continue
        path = os.path.realpath(name)
        if path in taken:
            raise ModelError(f"--{flag} {name} is {taken[path]}. Choose another name.")
        if Path(path).is_dir() or not Path(path).parent.is_dir():
            raise ModelError(f"--{flag} {name} must name a file in a folder that exists.")
        taken[path] = f"also --{flag}"
