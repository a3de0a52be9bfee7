"""`bdro plan`."""

import argparse
import json
import os
import warnings

from bdro._cli import methods
from bdro._cli.flags import READING
from bdro._cli.problem_source import find, maker
from bdro._cli.streams import stdout_to_stderr
from bdro._cli.values import parse_setting
from bdro._data.files.sheet import read_sheet
from bdro._data.files.writing import check_table_path
from bdro._errors import Error, ResultWarning
from bdro._results.display.figures import new_figure, picture_format
from bdro._studies.planning.plan import plan


def run(args: argparse.Namespace) -> int:
    # Fail before the work, not after it.
    if args.output:
        check_table_path(args.output)
        inputs = [path for path in (args.data, args.costs) if path and os.path.exists(path)]
        if os.path.exists(args.output) and any(os.path.samefile(args.output, p) for p in inputs):
            raise Error(f"--output would overwrite the input {args.output}. Choose another name.")
    if args.plot:
        picture_format(args.plot)
        new_figure()
    settings = dict(parse_setting("--set", text) for text in args.set)
    source = maker(args.problem, find(args.problem), settings)
    method = methods.build(args, None)
    reading = {name: getattr(args, name) for name in READING if name != "missing"}
    given = dict(text.partition("=")[::2] for text in args.given)
    sheet = read_sheet(args.data, **reading)
    costs = args.costs and read_sheet(args.costs, decimal=args.decimal)
    # The summary lists the notes itself.
    with stdout_to_stderr(), warnings.catch_warnings(action="ignore", category=ResultWarning):
        orders = plan(
            source,
            sheet,
            by=[] if args.total else args.by,
            column=args.column or (),
            count=args.count,
            method=method,
            features=args.feature,
            given=given,
            sold_out=args.sold_out,
            costs=costs,
            on=args.on,
            last=args.last,
            missing_days=args.missing_days,
            date_column=args.date_column,
            date_order=args.date_order,
            whole=args.whole,
            backtest=args.backtest,
            seed=args.seed,
            n_jobs=args.jobs,
        )
    if args.output:
        orders.write(args.output)
    if args.plot:
        orders.plot(args.plot)
    if args.json:
        print(json.dumps({"orders": list(orders), "notes": orders.notes}, default=str))
    else:
        saved = (
            f"Written to {args.output}." if args.output else "Save all of it with --output FILE."
        )
        print(f"{orders}\n\n{saved}")
    return int(any(status != "optimal" for status in orders[orders.columns[-2]]))
