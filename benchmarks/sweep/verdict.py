"""What a judge says of one answer."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Verdict:
    """`outcome` is "proven", "unproven", "fault", or "unchecked" where the twin failed."""

    outcome: str
    reason: str = ""


def confirmed(holds: bool, reason: str) -> Verdict:
    return Verdict("proven") if holds else Verdict("fault", reason)
