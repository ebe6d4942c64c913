"""Labels as the words on a plot."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

_TIMESTAMP = re.compile(r"Timestamp\('(.*?)'.*?\)")
_MIDNIGHT = re.compile(r"(?<=\d{4}-\d\d-\d\d) 00:00:00([+-]\d\d:?\d\d)?(?![.\d])")


def text(label: Any) -> str:
    """A label as plain text: Matplotlib reads what lies between two dollars as mathematics."""
    words = joined(map(_word, label if isinstance(label, tuple) else (label,)))
    return _MIDNIGHT.sub("", _TIMESTAMP.sub(r"\1", words)).replace("$", r"\$")


def joined(words: Iterable[str]) -> str:
    return ", ".join(word for word in words if word)


def texts(labels: pd.Index) -> list[str]:
    """The labels of one level. Dates are as short as all of them allow."""
    if isinstance(labels, pd.DatetimeIndex) and (pattern := _date_pattern(labels.dropna())):
        return [str(each) for each in labels.strftime(pattern)]
    return [text(label) for label in labels]


def _word(label: Any) -> str:
    if isinstance(label, pd.Timedelta) and label == label.floor("D"):
        return f"{label.days} days"
    return f"{label:.12g}" if isinstance(label, float) else str(label)


def _date_pattern(dates: pd.DatetimeIndex) -> str | None:
    dates = dates.tz_localize(None)
    if not dates.is_normalized:
        return "%Y-%m-%d %H:%M" if (dates == dates.floor("min")).all() else None
    if len(dates) > 1 and (dates.is_year_start.all() or dates.is_year_end.all()):
        return "%Y"
    if len(dates) > 1 and (dates.is_month_start.all() or dates.is_month_end.all()):
        return "%Y-%m"
    return "%Y-%m-%d"
