"""The table of `diagnose()`, which prints its advice in full."""

import textwrap
from typing import Any

import pandas as pd

from pdboot._warnings import listing

_WIDTH = 80
_MOST_ROWS = 60  # beyond that, each check is summed up over its outputs
_COLUMNS = ["check", "label", "value", "ok", "advice"]


class Checks(pd.DataFrame):
    """A DataFrame in all but its printing. pandas would cut the advice, and hide the verdict."""

    @property
    def _constructor(self) -> Any:
        return Checks

    @property
    def _is_whole(self) -> bool:
        return list(self.columns) == _COLUMNS and len(self) > 0 and self["ok"].dtype == bool

    def __repr__(self) -> str:
        if not self._is_whole:
            return repr(pd.DataFrame(self))
        lines = _each_row(self) if len(self) <= _MOST_ROWS else _each_check(self)
        return "\n".join(lines)

    def _repr_html_(self) -> str | None:
        plain: Any = pd.DataFrame(self)
        if self._is_whole and len(self) > _MOST_ROWS:
            return None  # the text sums it up
        with pd.option_context("display.max_colwidth", None):
            html: str | None = plain._repr_html_()
        return html


def _wrapped(text: str, first: str = " " * 8) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent=first, subsequent_indent=" " * 8)


def _verdict(ok: bool) -> str:
    return "ok      " if ok else "NOT OK  "


def _each_row(table: pd.DataFrame) -> list[str]:
    labels = [str(label) for label in table["label"]]
    is_labelled = set(labels) != {"statistic"}
    width = max(map(len, labels)) if is_labelled else 0
    lines = []
    for (check, _, value, ok, advice), label in zip(table.to_numpy(), labels, strict=True):
        shown = f"{label:{width}}  " if is_labelled else ""
        number = f"{value:.3g}" if abs(value) < 1000 else f"{value:,.0f}"
        lines += _wrapped(f"{check:20}{shown}{number}", _verdict(ok)) + _wrapped(advice)
    return lines


def _each_check(table: pd.DataFrame) -> list[str]:
    lines = []
    for check, rows in pd.DataFrame(table).groupby("check", sort=False):
        failed = rows[~rows["ok"]]
        which = f"all {len(rows):,} outputs"
        if len(failed):
            which = f"{len(failed):,} of {len(rows):,}: {listing(failed['label'].tolist())}"
        lines += _wrapped(f"{check:20}{which}", _verdict(failed.empty))
        for advice in failed["advice"].unique()[:3]:
            lines += _wrapped(advice)
    return lines
