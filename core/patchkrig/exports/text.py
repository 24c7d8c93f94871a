"""Tables for people to read, on a terminal and in a notebook."""

import textwrap
from collections.abc import Sequence
from html import escape
from typing import Self

Rows = Sequence[Sequence[str]]

_CELL = 'style="text-align: left"'


class Report(str):
    """Text in aligned columns, which a notebook shows as tables."""

    _html: str

    @classmethod
    def of(cls, tables: Sequence[Rows], notes: Sequence[str] = (), facts: Rows = ()) -> Self:
        """The first row of each table is its heading, and so is the first column of the `facts`."""
        texts = [aligned(rows) for rows in (facts, *tables) if rows]
        report = cls("\n\n".join([*texts, *(textwrap.fill(note, 100) for note in notes)]))
        marked = [[_cell("th", name) + _cell("td", fact) for name, fact in facts]]
        for heading, *rows in tables:
            marked.append([_row("th", heading), *(_row("td", row) for row in rows)])
        report._html = "".join(
            [
                *(f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>" for rows in marked if rows),
                *(f"<p>{_plain(note)}</p>" for note in notes),
            ]
        )
        return report

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        # These classes keep MathJax from taking a name with dollar signs for a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{self._html}</div>'


def aligned(rows: Rows) -> str:
    """Rows in columns. A control character in a cell is shown, not sent to the terminal."""
    cells = [[_shown(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def figure(value: float | None) -> str:
    """A score, which may be missing."""
    return "-" if value is None else f"{value:.4g}"


def _shown(text: str) -> str:
    return text if text.isprintable() else repr(text)


def _plain(text: str) -> str:
    return escape(_shown(text))


def _cell(tag: str, text: str) -> str:
    return f"<{tag} {_CELL}>{_plain(text)}</{tag}>"


def _row(tag: str, cells: Sequence[str]) -> str:
    return "".join(_cell(tag, cell) for cell in cells)
