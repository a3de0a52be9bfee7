"""Known synthetic series, laid out at random in the ways that people save them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from babel.dates import format_date

PRODUCTS = ["Rye", "Spelt", "Bagel", "Scone", "Brioche"]
SHOPS = ["Elm", "Quay"]
STEPS = {"day": "D", "week": "7D", "month": "MS"}


@dataclass(frozen=True)
class Case:
    """`sold` has a row for each period, and a column for each product or (shop, product)."""

    sold: pd.DataFrame
    step: str
    rng: np.random.Generator

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    @property
    def long(self):
        keys = list(self.sold.columns.names)
        return self.sold.stack(keys, future_stack=True).rename("sold").reset_index()


def draw(seed):
    """The name of a layout, the series, and a function that saves them and returns the path."""
    rng = np.random.default_rng(seed)
    layout, steps, has_shops, level = LAYOUTS[seed % len(LAYOUTS)]
    step, products = rng.choice(steps), rng.permutation(PRODUCTS)[: rng.integers(2, 6)].tolist()
    columns = pd.Index(products, name="product")
    if has_shops:
        columns = pd.MultiIndex.from_product([SHOPS, products], names=["shop", "product"])
    start = pd.Timestamp("2023-01-02") + pd.Timedelta(weeks=rng.integers(100))
    dates = pd.date_range(start, periods=rng.integers(14, 30), freq=STEPS[step], name="date")
    means = level * rng.uniform(0.3, 1.5, len(columns))
    sold = pd.DataFrame(1 + rng.poisson(means, (len(dates), len(columns))), dates, columns)
    return layout.__name__, sold, lambda folder: layout(Case(sold, step, rng), folder)


def saved(case, table, folder, **options):
    options = {"index": False} | options
    if case.rng.random() < 0.3:
        table.to_excel(folder / "sales.xlsx", **options)
        return folder / "sales.xlsx"
    table.to_csv(folder / "sales.csv", sep=case.pick(",", ";", "\t"), **options)
    return folder / "sales.csv"


def headings(case):
    dates, count = case.sold.index, len(case.sold)
    iso = dates.isocalendar()
    prefix = case.pick("KW ", "Semana ", "Wk", "S", "Vecka ")
    styles = [dates.strftime("%Y-%m-%d"), [f"{case.step[0]}_{k + 1}" for k in range(count)]]
    if case.step == "week":
        styles += [[f"{prefix}{week}" for week in iso.week], dates.strftime("%G-W%V")]
    if case.step == "month":
        language = case.pick("de", "fr", "es", "it", "nl", "pt", "sv", "pl")
        pattern = case.pick("LLL yyyy", "LLLL yyyy", "LLL yy")
        styles += [[format_date(date, pattern, locale=language) for date in dates]] * 3
        styles += [dates.strftime("%b%y").str.upper(), dates.strftime("%b'%y")]
        styles += [[f"M-{count - k}" for k in range(count)]]
    return list(case.pick(*styles))


def grid(case, folder):
    table = case.sold.T.set_axis(headings(case), axis=1)
    if case.rng.random() < 0.3 and not table.columns[0].startswith(("KW", "S", "W", "V")):
        table = table.iloc[:, ::-1]
    table = table.rename_axis(case.pick("Artikel", "Bezeichnung", "thing")).reset_index()
    if case.rng.random() < 0.3:
        table.insert(1, "Price", 4.5)
    return saved(case, table, folder)


def shared_descriptions(case, folder):
    table = case.sold.T.set_axis(headings(case), axis=1).reset_index(drop=True)
    table.insert(0, case.pick("Teil", "Ref", "Part no"), 101 + np.arange(len(table)))
    table.insert(1, "Text", ["washer", "washer", *PRODUCTS][: len(table)])
    return saved(case, table, folder)


def year_above(case, folder):
    dates, iso = case.sold.index, case.sold.index.isocalendar()
    levels = [dates.year, dates.strftime("%b")]
    if case.step == "week":
        levels = [iso.year, [case.pick("W{:02}", "{}").format(iso.week.iloc[0]), *iso.week[1:]]]
        levels[1] = [f"W{week:02}" for week in iso.week] if "W" in levels[1][0] else iso.week
    table = case.sold.T.set_axis(pd.MultiIndex.from_arrays(levels, names=[None, None]), axis=1)
    table.to_excel(folder / "sales.xlsx")
    return folder / "sales.xlsx"


def week_numbers(case, folder):
    table, iso = case.long, case.long["date"].dt.isocalendar()
    table["date"] = iso.week
    table = table.rename(columns={"date": case.pick("week", "Week", "KW", "wk")})
    if case.rng.random() < 0.5:
        table.insert(0, case.pick("year", "Year", "Jahr"), iso.year)
    return saved(case, table, folder)


def staggered(case, folder):
    table = case.long
    late = table["product"] == table["product"][0]
    if case.rng.random() < 0.5:
        late = table["date"] == case.sold.index[case.rng.integers(2, len(case.sold) - 2)]
    table.loc[late, "date"] += pd.Timedelta(days=case.pick(1, 2))
    return saved(case, table, folder)


def spellings(case, folder):
    def wide(name):
        return "".join(chr(ord(letter) + 0xFEE0) for letter in name)

    table = case.long
    change = case.pick(str.lower, str.upper, "{}.".format, wide)
    later = table.index > len(table) * case.rng.uniform(0.3, 0.9)
    table.loc[later, "product"] = table.loc[later, "product"].map(change)
    return saved(case, table, folder)


def merged_cells(case, folder):
    keys = case.pick(["shop", "product", "date"], ["date", "shop", "product"])
    case.long.set_index(keys).sort_index().to_excel(folder / "sales.xlsx")
    return folder / "sales.xlsx"


def pivot(case, folder):
    total, rows = case.pick("Total", "Ergebnis", "Gesamt", "Σ"), []
    for year, part in case.sold.groupby(case.sold.index.year):
        rows += [[f"{date:%Y-%m}", *values] for date, values in part.iterrows()]
        rows += [[f"{year} {total}", *part.sum()]] if len(part) > 1 else []
    table = pd.DataFrame(rows, columns=[case.pick("Row Labels", "Monat"), *case.sold.columns])
    table.loc[len(table)] = [f"Grand {total}", *case.sold.sum()]
    table[f"Grand {total}"] = table.iloc[:, 1:].sum(axis=1)
    return saved(case, table, folder)


def subtotal_rows(case, folder):
    table = case.sold.T.set_axis(case.sold.index.strftime("%Y-%m-%d"), axis=1)
    table.loc[case.pick("All", "Summe", "Bakery", "Total")] = table.sum()
    return saved(case, table.reset_index(), folder)


def grouped_report(case, folder):
    lines, heading = ["Date,Qty"], case.pick("{}", "Item: {}")
    for name, values in case.sold.items():
        lines += [heading.format(name) + ",", *(f"{d:%Y-%m-%d},{v}" for d, v in values.items())]
        lines += [f"Subtotal,{values.sum()}"]
    (folder / "sales.csv").write_text("\n".join(lines))
    return folder / "sales.csv"


def single_sales(case, folder):
    table = case.long
    table = table.loc[table.index.repeat(table.pop("sold"))].reset_index(drop=True)
    prices = dict(zip(PRODUCTS, case.rng.uniform(2, 40, 5).round(case.pick(0, 2)) + 2, strict=True))
    numbers = table["product"].map(prices)
    if case.rng.random() < 0.5:
        numbers = case.rng.integers(1000, 90_000, len(table))
    table[case.pick("betrag", "km", "reading", "money", "x")] = numbers
    return saved(case, table, folder)


def order_lines(case, folder):
    table = pd.concat([case.long.assign(sold=1), case.long.assign(sold=case.long["sold"] - 1)])
    table = table[table["sold"] > 0].sort_values("date", kind="stable").reset_index(drop=True)
    order = table.index // 2 + 1000 * table["date"].rank(method="dense").astype(int)
    lines = {
        "Name": [f"#{number}" for number in order],
        "Created at": table["date"] + pd.Timedelta(hours=10),
        "Lineitem quantity": table["sold"],
        "Lineitem name": table["product"],
        "Lineitem price": table["product"].str.len() + 0.5,
        "Id": (77 * order).where(~order.duplicated()).astype("Int64"),
    }
    return saved(case, pd.DataFrame(lines), folder)


def thousands(case, folder):
    table = case.long.assign(sold=lambda t: t["sold"].map("{:,}".format))
    table.to_csv(folder / "sales.csv", index=False)
    return folder / "sales.csv"


def statsforecast(case, folder):
    table = case.long.set_axis(["ds", "unique_id", "y"], axis=1)[["unique_id", "ds", "y"]]
    if case.rng.random() < 0.6:
        table["ds"] = table["ds"].rank(method="dense").astype(int) - case.pick(0, 1)
    if case.rng.random() < 0.6:
        table["unique_id"] = table["unique_id"].factorize()[0] + case.pick(0, 1, 500)
    return saved(case, table.sort_values(["unique_id", "ds"]), folder)


def unnamed_key(case, folder):
    table = case.long.rename(columns={"shop": "where"})
    if case.rng.random() < 0.5:
        table["where"] = table["where"].factorize()[0] + 11
    return saved(case, table, folder)


EVERY = list(STEPS)
# Each with the steps that suit it, whether it has shops, and about how much is sold.
LAYOUTS = [
    (grid, EVERY, False, 40),
    (grid, ["month"], False, 40),
    (shared_descriptions, EVERY, False, 40),
    (year_above, ["week", "month"], False, 40),
    (week_numbers, ["week"], False, 40),
    (staggered, ["week", "month"], False, 40),
    (spellings, EVERY, False, 40),
    (merged_cells, EVERY, True, 40),
    (pivot, ["month"], False, 40),
    (subtotal_rows, EVERY, False, 40),
    (grouped_report, EVERY, False, 40),
    (single_sales, ["day"], False, 4),
    (order_lines, ["day"], False, 4),
    (thousands, EVERY, False, 1400),
    (statsforecast, ["day"], False, 40),
    (unnamed_key, EVERY, True, 40),
]
