"""`bdro plan`."""

import argparse
import json
import warnings

from bdro._cli import methods
from bdro._cli.outputs import check_outputs
from bdro._cli.problem_source import find, maker
from bdro._cli.read import given, sales_sheet
from bdro._cli.streams import stdout_to_stderr
from bdro._cli.values import parse_setting
from bdro._data.files.sheet import Sheet, read_sheet
from bdro._data.files.writing import check_table_path
from bdro._data.questions import Question
from bdro._errors import DataError, ResultWarning
from bdro._studies.planning.orders import NO_SALES
from bdro._studies.planning.plan import plan


def run(args: argparse.Namespace) -> int:
    check_outputs(args)
    if args.output:
        check_table_path(args.output)
    settings = dict(parse_setting("--set", text) for text in args.set)
    source = maker(args.problem, find(args.problem), settings)
    method = methods.build(args, None)
    sheet = sales_sheet(args)
    costs, stock = (path and _settings_sheet(path, args) for path in (args.costs, args.stock))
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
            given=given(args),
            sold_out=args.sold_out,
            costs=costs,
            stock=stock,
            on=args.on,
            last=args.last,
            missing_days=args.missing_days,
            stopped=args.stopped,
            date_column=args.date_column,
            date_order=args.date_order,
            period_order=args.period_order,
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
        result = {"reading": orders.reading, "orders": list(orders), "notes": orders.notes}
        print(json.dumps(result, default=str))
    else:
        saved = (
            f"Written to {args.output}." if args.output else "Save all of it with --output FILE."
        )
        print(f"{orders}\n\n{saved}")
    return int(any(status not in ("optimal", NO_SALES) for status in orders[orders.columns[-2]]))


def _settings_sheet(path: str, args: argparse.Namespace) -> Sheet:
    try:
        return read_sheet(path, decimal=args.decimal)
    except Question as question:
        # The other flags apply to the sales alone, so no command would settle it.
        raise question if question.name == "decimal" else DataError(*question.args) from None
