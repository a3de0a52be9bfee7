"""The files that a command is asked to write."""

import argparse
import contextlib
import os
import sys
from pathlib import Path

from bdro._errors import ModelError
from bdro._results.display.figures import new_figure, picture_format


def check_outputs(args: argparse.Namespace) -> None:
    """Fail before the work, not after it."""
    own = vars(args)
    model = args.problem.rpartition(":")[0] if ".py:" in args.problem else args.problem
    inputs = {
        "the data file": args.data,
        "the costs file": own.get("costs"),
        "the stock file": own.get("stock"),
        "the model file": model if model.endswith(".py") else None,
    }
    taken = {_identity(name, is_input=True): what for what, name in inputs.items() if name}
    for flag in ("output", "plot", "checkpoint"):
        if not (name := own.get(flag)):
            continue
        if what := taken.get(_identity(name)):
            harm = "" if what.startswith("also") else ", and would overwrite the input"
            raise ModelError(f"--{flag} {name} is {what}{harm}. Choose another name.")
        path = Path(os.path.realpath(name))
        if path.is_dir() or not path.parent.is_dir():
            raise ModelError(f"--{flag} {name} must name a file in a folder that exists.")
        taken[_identity(name)] = f"also --{flag}"
    if own.get("plot"):
        picture_format(args.plot)
        new_figure()


def _identity(name: str, is_input: bool = False) -> object:
    """The same for all names of a file: through links, or as standard input."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        status = os.fstat(sys.stdin.fileno()) if is_input and name == "-" else os.stat(name)
        # Some file systems number no files.
        if status.st_ino:
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(name))
