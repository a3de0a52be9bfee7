"""The `bdro` command."""

import argparse
import importlib
import io
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any, NoReturn

import bdro
from bdro._cli import flags
from bdro._cli.command_text import settled_command
from bdro._cli.plan_flags import plan_flags, read_flags
from bdro._data.questions import Question, command_line
from bdro._errors import Error, ResultWarning
from bdro._results.display.report import printable

_COMMANDS: dict[str, tuple[Any, str]] = {
    "plan": (plan_flags, "decide the next period for every series in a sales file"),
    "read": (read_flags, "show how plan reads a sales file, and solve nothing"),
    "solve": (flags.solve, "find the best decision for the data in a file"),
    "compare": (flags.compare, "rank methods and radii by how they would have done on the data"),
    "export": (flags.export, "write the cone program to a file"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise Error(f"{message}. See {self.prog} --help.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="bdro", description="Decisions from scarce data.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"bdro {version('bdro')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, (add_flags, purpose) in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        add_flags(command)
        command.set_defaults(module=f"bdro._cli.{name}")
    return parser


def _say(kind: str, message: object, command: str | None = None) -> None:
    text = " ".join(str(message).split())
    if command:
        text += f" To go on, run: {command}"
    print(f"bdro: {kind}: {printable(text)}", file=sys.stderr)


def _described(failure: BaseException) -> str:
    if isinstance(failure, MemoryError):
        return f"Out of memory. Use fewer draws or rows. {failure}"
    frame = traceback.extract_tb(failure.__traceback__)[-1]
    place = f"{os.path.basename(frame.filename)}, line {frame.lineno}"
    return f"Unexpected {type(failure).__name__} in {place}: {failure}"


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status is 0, 1 for an unproven decision, 2 for a mistake, or 3 for a failure."""
    for stream in (sys.stdout, sys.stderr):
        # Names from a file may not exist in the terminal's encoding.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        args = _parser().parse_args(words)
        # Before a model file can put its own `reformulations` on the path.
        bdro._load()
        with command_line(), warnings.catch_warnings(action="default", category=ResultWarning):
            warnings.showwarning = lambda message, *where, **more: _say("warning", message)
            status = importlib.import_module(args.module).run(args)
        sys.stdout.flush()
    except Question as question:
        _say("error", question, settled_command(args, words, question))
        return 2
    except Error as error:
        _say("error", error)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has gone, as `head` does; Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except SystemExit:
        raise
    # Python's own status would be 1. A panic in a solver written in Rust is no Exception.
    except BaseException as failure:
        _say("error", _described(failure))
        return 3
    return status
