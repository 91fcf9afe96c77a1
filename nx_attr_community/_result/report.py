"""Lay out lines and tables as plain text and as HTML. All escaping happens here."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    alignment: str  # "<" or ">" for each column
    rows: Sequence[Sequence[str]]
    note: str = ""


class Report(str):
    """Text that shows itself unquoted at a prompt, and as HTML in a notebook."""

    _html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def render(title: str, lines: Sequence[str], tables: Sequence[Table]) -> Report:
    tables = [table for table in tables if table.rows]
    report = Report("\n\n".join(["\n".join([title, *lines]), *map(_as_text, tables)]))
    # The classes keep MathJax from reading the text between two dollar signs as a formula.
    report._html = (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p>{'<br>'.join([f'<strong>{escape(title)}</strong>', *map(escape, lines)])}</p>"
        f"{''.join(map(_as_html, tables))}</div>"
    )
    return report


def _as_text(table: Table) -> str:
    rows = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    formats = [f"{side}{width}" for side, width in zip(table.alignment, widths, strict=True)]
    lines = ["  ".join(map(format, row, formats)).rstrip() for row in rows]
    return "\n  ".join(filter(None, [table.title, *lines, table.note]))


def _as_html(table: Table) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        sides = ["left" if side == "<" else "right" for side in table.alignment]
        styled = zip(sides, map(escape, cells), strict=True)
        return "".join(f'<{tag} style="text-align:{s}">{cell}</{tag}>' for s, cell in styled)

    body = "".join(f"<tr>{row('td', cells)}</tr>" for cells in table.rows)
    return (
        f"<p><strong>{escape(table.title)}</strong></p><table><thead>"
        f"<tr>{row('th', table.header)}</tr></thead><tbody>{body}</tbody></table>"
        + (f"<p>{escape(table.note)}</p>" if table.note else "")
    )
