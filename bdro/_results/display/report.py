"""A titled list of facts, as text for a terminal or as HTML for a notebook."""

import html
from collections.abc import Sequence
from dataclasses import dataclass


def printable(text: object) -> str:
    """Users' names may hold control characters, which must not act on a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


@dataclass(frozen=True)
class Report:
    title: str
    rows: Sequence[tuple[str, str]]

    def text(self) -> str:
        rows = [(printable(label), printable(fact)) for label, fact in self.rows]
        width = min(max(len(label) for label, _ in rows), 32)
        lines = (f"  {label:<{width}}  {fact}".rstrip() for label, fact in rows)
        return "\n".join([printable(self.title), *lines])

    def html(self) -> str:
        cell = '<{0} style="text-align: left">{1}</{0}>'
        rows = "".join(
            f"<tr>{cell.format('th', escaped(label))}{cell.format('td', escaped(fact))}</tr>"
            for label, fact in self.rows
        )
        return f"<table><caption>{escaped(self.title)}</caption>{rows}</table>"


def escaped(text: object) -> str:
    # Notebooks would read a pair of dollar signs as mathematics.
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def opening(reading: object) -> str:
    """The lines that say what was read, safe for a terminal."""
    return "\n".join(map(printable, str(reading).split("\n")))
