"""Names that MPS and LP readers accept, from any text."""

import re
import unicodedata
from collections.abc import Sequence

# With its indices a name stays within the 100 characters that CBC takes.
_LONGEST_STEM, _LONGEST_WORD = 40, 24
_KEYWORDS = (
    "bin|binar(y|ies)|bnd|bounds?|columns|[cq]section|delayedrows|end|endata|free|gen|gencons"
    "|generals?|indicators|int|integers?|lazy|lazycons|marker|(max|min)(imi[sz]e|imum)?|modelcuts"
    "|name|(minus_)?obj|objname|objsense|pwl|pwlcon|pwlnam|pwlobj|qc?matrix|quadobj|ranges|rhs|rows|semis?"
    "|sets|sos[12]?|st|subject|such|that|to|user|usercuts"
)
# An LP reader takes the start of "2nd", "e5", "inflow" or "nanny" for (part of) a number.
_MISREAD = re.compile(rf"\d|e(\d|e|$)|inf|nan|({_KEYWORDS})$", re.IGNORECASE)


def stems(names: Sequence[str]) -> list[str]:
    """A different legal name for each."""
    cleaned = [_cleaned(name, _LONGEST_STEM) or "var" for name in names]
    return _distinct([f"_{stem}" if _MISREAD.match(stem) else stem for stem in cleaned])


def words(labels: Sequence[object]) -> tuple[str, ...]:
    """A different word for each label, to stand between the brackets of a name."""
    cleaned = [_cleaned(str(label), _LONGEST_WORD) or f"item{k}" for k, label in enumerate(labels)]
    return tuple(_distinct(cleaned))


def _cleaned(text: str, longest: int) -> str:
    spelled = "".join(map(_in_latin, unicodedata.normalize("NFKD", text)))
    cleaned = re.sub(r"[^A-Za-z0-9_]+", "_", spelled)[:longest]
    return cleaned if cleaned.strip("_") else ""


def _in_latin(character: str) -> str:
    """Drop accents and spell out Greek letters."""
    if unicodedata.combining(character):
        return ""
    description = unicodedata.name(character, "")
    if description.startswith(("GREEK SMALL LETTER", "GREEK CAPITAL LETTER")):
        letter = description.split()[-1].replace("LAMDA", "LAMBDA")
        return letter.lower() if character.islower() else letter.title()
    return character


def _distinct(stems: list[str]) -> list[str]:
    """Number the repeats, ignoring case as some readers do, and never with another's stem."""
    reserved = {stem.lower() for stem in stems}
    last_number: dict[str, int] = {}
    distinct = []
    for stem in stems:
        key = stem.lower()
        if key not in last_number:
            last_number[key] = 1
            distinct.append(stem)
            continue
        last_number[key] += 1
        while f"{key}_{last_number[key]}" in reserved:
            last_number[key] += 1
        distinct.append(f"{stem}_{last_number[key]}")
    return distinct
