"""Values as they are typed after a flag."""

import contextlib
import re
from typing import Any

from bdro._errors import ModelError

_MAX_RANGE = 1_000_000
_SPELLINGS = {
    "wasserstein": "wasserstein-dro",
    "bayesian-set": "bayesian-set-dro",
    "lognormal": "log-normal",
}


def canonical(text: str) -> str:
    name = text.lower().replace("_", "-")
    return _SPELLINGS.get(name, name)


def parse_setting(flag: str, text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise ModelError(f"{flag} takes NAME=VALUE, not {text!r}.")
    return name.strip().replace("-", "_"), parse_value(value)


def parse_value(text: str) -> Any:
    """A number, a list, a range of whole numbers with both ends, none, or else the text itself."""
    text = text.strip().strip("[]()")
    if "," in text:
        return [parse_value(part) for part in text.split(",")]
    if ends := re.fullmatch(r"(-?\d+):(-?\d+)", text):
        first, last = map(int, ends.groups())
        if last - first >= _MAX_RANGE:
            raise ModelError(f"The range {text} is longer than the limit of {_MAX_RANGE:,}.")
        return list(range(first, last + 1))
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return {"none": None, "true": True, "false": False}.get(text.lower(), text)
