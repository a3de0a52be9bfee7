"""`bdro export`."""

import argparse
import json

from bdro._cli import inputs, methods
from bdro._cli.outputs import check_outputs
from bdro._cli.streams import stdout_to_stderr
from bdro._results.display.report import printable


def run(args: argparse.Namespace) -> int:
    check_outputs(args)
    found = None if args.data is None else inputs.load(args)
    problem = found.problem if found else inputs.without_data(args)
    with stdout_to_stderr():
        method = methods.build(args, problem)
        program = problem.compile(method, **methods.data_for(args, found), seed=args.seed)
        program = program.calibration if args.calibration else program
    program.write(args.output, scaled=args.scaled)
    if args.json:
        print(json.dumps({"output": args.output, "summary": program.summary()}))
    else:
        print(f"{program.summary()}\nWritten to {printable(args.output)}")
    return 0
