"""Questions about a table, and settings spelled as their reader would type them."""

import contextlib
import json
import os
import re
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from bdro._errors import DataError

_COMMAND_LINE = ContextVar("command_line", default=False)
_FLAGS = {"columns": "column", "features": "feature"}
_PLAIN_WORD = re.compile(r"[\w@+=:,./-]+")


class Question(DataError):
    """A table that can be read in several ways, and the one setting that settles it.

    `name` is the Python argument. `value` is True for a bare flag, and a list for a repeated one.
    `text` names the setting itself, through `option`. The command line adds a command to run.
    """

    def __init__(self, text: str, name: str, value: Any) -> None:
        super().__init__(text)
        self.name, self.value = name, value

    def __reduce__(self) -> tuple[Any, ...]:
        return DataError, self.args


@contextlib.contextmanager
def command_line() -> Iterator[None]:
    """Within it, `option` spells flags."""
    token = _COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _COMMAND_LINE.reset(token)


def on_command_line() -> bool:
    return _COMMAND_LINE.get()


def option(name: str, value: Any = None) -> str:
    """`--by drink` or `by="drink"`; `--total` or `by=[]`; with no value, `--by` or `by=`."""
    if on_command_line():
        return " ".join(map(shell_word, flag_words(name, value)))
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if value is None or isinstance(value, bool):
        return f"{name}={'' if value is None else value}"
    return f"{name}={json.dumps(value, ensure_ascii=False, default=int)}"


def flag_words(name: str, value: Any = None) -> list[str]:
    """The words that a command gets for a setting."""
    flag = "--" + _FLAGS.get(name, name).replace("_", "-")
    if value is None or value is True:
        return [flag]
    if isinstance(value, dict):
        value = [f"{key}={own}" for key, own in value.items()]
    values = list(map(str, value)) if isinstance(value, list | tuple) else [str(value)]
    if name == "by" and not values:
        return ["--total"]
    words = []
    for text in values:
        # argparse would take a value that starts with a dash for a flag.
        words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words


def shell_word(word: str, windows: bool = os.name == "nt") -> str:
    """In double quotes, which POSIX shells and cmd.exe both know; escaped only where it must be."""
    if _PLAIN_WORD.fullmatch(word):
        return word
    if windows:
        word = re.sub(r'(\\+)(?=["%]|$)' if word.count("%") > 1 else r'(\\+)(?="|$)', r"\1\1", word)
        word = word.replace('"', '""')
        # cmd.exe expands %name% even in quotes, and a caret works only outside them.
        return '"' + (word.replace("%", '"^%"') if word.count("%") > 1 else word) + '"'
    word = re.sub(r'["`]|\$(?=[\w{(\[@*#?$!-])|\\(?=[\\"`$!]|$)', r"\\\g<0>", word)
    # An interactive shell takes !name from its history, even in double quotes.
    return '"' + re.sub(r"!(?=[^\s=])", r'"\\!"', word) + '"'
