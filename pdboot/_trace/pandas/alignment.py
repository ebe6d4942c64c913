"""Which Series pandas lines up row by row.

A resample is numbered from 0, and a filter keeps those numbers. So Series line up as their rows do,
until `reset_index` or a new Series numbers the rows of a filter afresh.
"""

from dataclasses import dataclass, fields

from pdboot._trace.table import require
from pdboot._trace.terms import EVERY_ROW, Column, RowWise, Selection


@dataclass(frozen=True, eq=False)
class _Renumbered(Selection):
    numbered: Selection = EVERY_ROW  # the rows that were numbered from 0

    def __and__(self, other: Selection) -> Selection:
        numbered = other.numbered if isinstance(other, _Renumbered) else self.numbered
        return _with_numbers(Selection.__and__(self, other), numbered)

    def __rand__(self, other: Selection) -> Selection:
        return _with_numbers(Selection.__and__(other, self), self.numbered)


def _with_numbers(rows: Selection, numbered: Selection) -> Selection:
    if _numbered(rows) is numbered:
        return rows
    parts = {field.name: getattr(rows, field.name) for field in fields(Selection)}
    return _Renumbered(**parts, numbered=numbered)


def _numbered(rows: Selection) -> Selection:
    return rows.numbered if isinstance(rows, _Renumbered) else EVERY_ROW


def numbered_afresh(rows: Selection) -> Selection:
    """The same rows, with an index that counts them."""
    return rows if rows.matches(_numbered(rows)) else _with_numbers(rows, rows)


def require_aligned(rows: Selection, *terms: RowWise) -> None:
    """Refuse any Series or frame whose index numbers the rows otherwise than `rows` does."""
    for term in terms:
        if not (isinstance(term, Column) and term.is_array):
            is_same = _numbered(term.selection).matches(_numbered(rows))
            require(is_same, "between rows that are numbered differently")


def has_first_numbers(rows: Selection) -> bool:
    return not isinstance(rows, _Renumbered)
