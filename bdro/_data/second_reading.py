"""A file of demand as `bdro plan` reads it, so that no other command is fooled where it is not."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import cached_property
from typing import Any

from bdro._data.files.sheet import Sheet
from bdro._data.labels import listed
from bdro._data.origin import words
from bdro._data.panel.records import Choices, Records, records
from bdro._data.questions import Question, option
from bdro._data.roles import names_key, names_period, names_series
from bdro._data.shapes import PlanCommand
from bdro._errors import DataError

# Rows under such a heading are observations, whatever the other headings are.
_OBSERVATIONS = {"scenario", "sample", "draw", "trial", "run", "case", "observation", "obs"}


class SecondReading:
    """Takes the answer that each of a plan's questions offers."""

    def __init__(self, sheet: Sheet, columns: Sequence[str], plan: PlanCommand) -> None:
        self._sheet, self._plan, self._chosen = sheet, plan, columns
        self._answers = dict[str, Any]()

    @cached_property
    def _found(self) -> Records | None:
        sheet = self._sheet
        choices = Choices(column=self._chosen, date_order=sheet.options.date_order)
        for _ in fields(choices):
            try:
                with warnings.catch_warnings(action="ignore"):
                    return records(sheet, choices)
            except Question as question:
                name, value = question.name, question.value
                if not hasattr(choices, name) or self._answers.get(name) == value:
                    break
                if name in ("by", "column") and isinstance(value, str):
                    value = [value]
                if name == "by" and value:
                    value = list(dict.fromkeys([*(choices.by or ()), *value]))
                self._answers[name] = value
                choices = replace(choices, **{name: value})
            except DataError:
                break
        return None

    def command(self, guess: Sequence[tuple[str, object]]) -> str:
        """A guessed column would count as the user's word, and silence the plan's own checks."""
        found = self._found
        if found is None or (not found.dated and found.days.shape[1] == 1):
            return self._plan(guess)
        settings: dict[str, Any] = {"by": self._keys(found) or None}
        if ("count", True) in guess and "column" in self._answers:
            return self._plan([*settings.items(), ("count", True)])
        if found.days.shape[1] == 1 and len(found.quantities) <= 1:
            names = [self._sheet.names[position] for position in found.quantities]
            settings |= {"column": names} if names else {"count": True}
        return self._plan(list((settings | self._answers).items()))

    def check(self, command: str, columns: Sequence[str], is_dated: bool) -> None:
        """Refuse what a plan takes for several series, or for no quantity at all.

        The command takes `columns` as its data, and `is_dated` if it found the rows' dates.
        """
        if (found := self._found) is None:
            return
        keys = self._keys(found)
        if is_dated:
            # Dates that repeat have been judged. Hour by hour, the weather is no key.
            keys = [key for key in keys if names_key(key) and key not in columns]
        if found.days.shape[1] > 1:
            if self._chosen or not any(self._names_things(found, key) for key in keys):
                return
            headings = listed([self._sheet.names[p] for p in found.quantities[:2]])
            seen = f"a row for each series and a column for each period ({headings}, ...)"
        elif found.dated and (keys := [k for k in keys if len(found.keys[k][1]) > 1]):
            seen = f"rows for different values of {listed(keys)}"
        elif "count" in self._answers:
            seen = "no column that looks like a quantity sold"
        else:
            return
        raise DataError(
            f"{self._sheet.source} has {seen}, but bdro {command} takes each row as a period of "
            f"the same series. If it is one, add {option('as_is', True)}. "
            f"Otherwise, run: {self.command(list(self._answers.items()))}"
        )

    def _keys(self, found: Records) -> list[str]:
        return [key for key in found.keys if key in self._sheet.names]

    def _names_things(self, found: Records, key: str) -> bool:
        """Rather than scenarios or weeks, such as s1, s2, s3."""
        if names_series(key):
            return True
        if names_period(key) or _OBSERVATIONS & {*words(key)}:
            return False
        # Under d1, d2, d3 a row may be a scenario; under dates, or week 1, week 2, it is not.
        headings = (self._sheet.names[position] for position in found.quantities)
        if found.numbering is None or any(re.search(r"\w{3}\W*\d", name) for name in headings):
            return True
        return len({re.sub(r"\d+", "", text) for text in found.keys[key][1]}) > 1
