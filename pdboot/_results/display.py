"""How results print, in a terminal and in a notebook."""

import html
from collections.abc import Callable
from typing import Any

import pandas as pd

from pdboot._warnings import held_warnings

_MOST_ROWS = 20


def _number(value: float) -> str:
    """Four significant digits, and every digit before the point up to a trillion."""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"


def _formats(table: Any) -> dict[str, Callable[[Any], str]]:
    """Limits get enough digits to tell them from the estimate."""
    formats: dict[str, Callable[[Any], str]]
    formats = {name: _number for name, dtype in table.dtypes.items() if dtype.kind == "f"}
    if {"estimate", "se"} <= formats.keys():
        ratios = (table["estimate"].abs() / table["se"]).loc[lambda r: r < 1e13]
        digits = len(f"{ratios.max():.0f}") + 2 if len(ratios) else 4
        if digits > 4:
            precise = f"{{:.{digits}g}}".format
            formats |= dict.fromkeys(formats.keys() & {"estimate", "lower", "upper"}, precise)
    return formats


class Displayed:
    """Shows a heading, a table, and the warnings that making the table gave."""

    def _heading(self) -> list[str]:
        raise NotImplementedError

    def _display_table(self) -> Any:
        """A DataFrame, or None if it is too costly to show."""
        raise NotImplementedError

    def _parts(self) -> tuple[list[str], Any, list[str]]:
        with held_warnings() as notes:
            try:
                table = self._display_table()
            except ValueError as error:  # a repr must not raise
                return self._heading(), None, [str(error)]
        return self._heading(), table, notes

    def __repr__(self) -> str:
        heading, table, notes = self._parts()
        if table is not None:
            heading.append(table.to_string(formatters=_formats(table), max_rows=_MOST_ROWS))
        return "\n".join([*heading, *notes])

    def _repr_html_(self) -> str:
        heading, table, notes = self._parts()
        first, *rest = map(html.escape, heading)
        text = "<br>".join(
            [f"<strong>{first}</strong>", *(f"<small>{line}</small>" for line in rest)]
        )
        body = "" if table is None else _html(table)
        footer = "".join(f"<p><small>{html.escape(note)}</small></p>" for note in notes)
        # The classes keep MathJax from reading a "$" in a label as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{text}</p>{body}{footer}</div>'


def _html(table: pd.DataFrame) -> str:
    return str(table.to_html(formatters=_formats(table), max_rows=_MOST_ROWS, border=0))
