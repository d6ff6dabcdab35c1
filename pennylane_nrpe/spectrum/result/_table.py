"""A table with a title and notes, for a terminal and for a notebook."""

import html
import sys
import textwrap
from typing import NamedTuple

import numpy as np

SPELLED_OUT = str.maketrans({"±": "+/-", "π": "pi", "χ": "chi", "²": "^2"})


class Table(NamedTuple):
    """The first of the ``rows`` is the header."""

    title: str
    rows: list[tuple[str, ...]]
    notes: list[str]

    def as_text(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        lines = [self.title, *("  ".join(map(str.rjust, row, widths)) for row in self.rows)]
        lines += [textwrap.fill(note, 100, subsequent_indent="  ") for note in self.notes]
        text = "\n".join(lines)
        try:
            text.encode(getattr(sys.stdout, "encoding", None) or "utf-8")
        except UnicodeEncodeError:  # such as output redirected to a file on Windows
            return text.translate(SPELLED_OUT).encode("ascii", "backslashreplace").decode()
        return text

    def as_html(self) -> str:
        def line(cells: tuple[str, ...], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>"

        parts = [f"<p><strong>{self.title}</strong></p>"]
        if self.rows:
            head, body = line(self.rows[0], "th"), "".join(line(r, "td") for r in self.rows[1:])
            parts.append(f"<table><thead>{head}</thead><tbody>{body}</tbody></table>")
        parts += [f"<p>{html.escape(note)}</p>" for note in self.notes]
        return f"<div>{''.join(parts)}</div>"


def decimals(error: float, most: int) -> int:
    """How many decimals show two significant digits of an error."""
    return int(np.clip(1 - np.floor(np.log10(np.clip(error, 1e-20, 1))), 1, most))


def counted(count: int, noun: str) -> str:
    """Such as "no phases", or "1 phase"."""
    return f"{count or 'no'} {noun}{'' if count == 1 else 's'}"
