"""A command that the user can paste."""

import argparse
import re
from collections.abc import Iterable

from bdro._cli.flags import READING
from bdro._data.questions import Question, flag_words, shell_word

_EXCLUSIVE = {"--by", "--total"}, {"--column", "--count"}, {"--prices", "--percent"}
_RIVALS = {flag: group for group in _EXCLUSIVE for flag in group}
# These add to those that were given.
_RIVALS |= {"--feature": set(), "--given": set()}
_BARE = {"--total", "--count", "--prices", "--percent"}


def command_text(start: list[str], pairs: Iterable[tuple[str, object]]) -> str:
    """A value of True gives the bare flag; None and False give nothing."""
    words = ["bdro", *start]
    for name, value in pairs:
        if value is not None and value is not False:
            words += flag_words(name, value)
    return " ".join(map(shell_word, words))


def settled_command(args: argparse.Namespace, words: list[str], question: Question) -> str:
    """The user's own command, with the flag that the question names in place of its rivals."""
    answer = flag_words(question.name, question.value)
    flag = answer[0].partition("=")[0]
    if flag[2:].replace("-", "_") not in vars(args):
        return plan_command(args, [(question.name, question.value)])
    dropped = _RIVALS.get(flag, {flag})
    if flag == "--by":
        # The keys that were given stay, once each.
        answer = flag_words("by", list(dict.fromkeys([*(args.by or ()), *_listed(question.value)])))
    end = words.index("--") if "--" in words else len(words)
    kept, rest = [], iter(words[:end])
    for word in rest:
        name, equals, _ = word.partition("=")
        if name not in dropped:
            kept.append(word)
        elif not equals and name not in _BARE and answer != [name]:
            next(rest, None)
    return command_text([*kept, *answer, *words[end:]], ())


def _listed(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple) else [value]


def reading_flags(args: argparse.Namespace) -> list[tuple[str, object]]:
    pairs = [(name, getattr(args, name)) for name in READING]
    return [pair for pair in pairs if pair != ("missing", "error")]


def plan_command(args: argparse.Namespace, pairs: Iterable[tuple[str, object]]) -> str:
    """The `bdro plan` command for the same problem and file."""
    # The items become series, each with a problem of its own.
    problem = re.sub(r"^multi[-_]item[-_](?=newsvendor$)", "", args.problem)
    settings = [("set", text) for text in args.set]
    # plan has its own rule for empty cells, and no --missing.
    reading = [pair for pair in reading_flags(args) if pair[0] != "missing"]
    return command_text(["plan", problem, args.data], [*pairs, *settings, *reading])
