"""The names of the months, in the main European languages."""

import unicodedata
from collections import defaultdict
from functools import cache

MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
ENGLISH = {name[:n].lower(): at for at, name in enumerate(MONTHS, 1) for n in range(3, 10)}
_LANGUAGES = "de de_AT fr es it pt nl ca da no sv fi pl cs sk hu ro el tr ru uk"
# Spreadsheets and planning systems write these, and the Unicode locale data do not.
_OTHER = {"mrz": 3, "maerz": 3}


def folded(text: str) -> str:
    """In lower case and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("\u0131", "i"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def month_number(word: str) -> int | None:
    """From 1, for a `folded` name or its start. None if languages disagree, as about "jui"."""
    if len(word) < 3 or not word.isalpha():
        return None
    return ENGLISH.get(word) or _foreign().get(word)


@cache
def _foreign() -> dict[str, int]:
    from babel.dates import get_month_names

    names = [
        (folded(name).rstrip(".").split()[-1], number)
        for language in _LANGUAGES.split()
        for context in ("format", "stand-alone")
        for width in ("wide", "abbreviated")
        for number, name in get_month_names(width, context, language).items()
    ]
    starts = [(word[:end], number) for word, number in names for end in range(3, len(word))]
    # A whole name comes first: Czech June is the start of Czech July.
    return _unambiguous(starts) | _unambiguous(names) | _OTHER


def _unambiguous(names: list[tuple[str, int]]) -> dict[str, int]:
    meanings = defaultdict(set)
    for word, number in names:
        meanings[word].add(number)
    return {word: min(found) for word, found in meanings.items() if len(found) == 1}
