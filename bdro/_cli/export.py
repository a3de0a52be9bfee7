"""`bdro export`."""

import argparse
import json
import os

from bdro._cli import inputs, methods
from bdro._cli.streams import stdout_to_stderr
from bdro._display.report import printable
from bdro._errors import ModelError
from bdro._export.formats import EXTENSIONS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    formats = f"{', '.join(EXTENSIONS)}, each also with .gz"
    parser.add_argument("--output", "-o", required=True, metavar="FILE", help=formats)
    parser.add_argument(
        "--calibration", action="store_true", help="write the program that sets the min-kl radii"
    )
    methods.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if all(map(os.path.exists, (args.output, args.data))) and os.path.samefile(
        args.output, args.data
    ):
        raise ModelError(f"--output {args.output} is the data file. Choose another name.")
    problem, data = inputs.load(args)
    with stdout_to_stderr():
        program = problem.compile(methods.build(args, problem), data, seed=args.seed)
        program = program.calibration if args.calibration else program
    program.write(args.output)
    if args.json:
        print(json.dumps({"output": args.output, "summary": program.summary()}))
    else:
        print(f"{program.summary()}\nWritten to {printable(args.output)}")
    return 0
