"""Notices numbers that were read as text, and says how to read them rightly.

Wrong advice is worse than none: decimal="," turns 3,000 into 3.0. So a remedy is worked out
from every distinct value of a column, and where two readings fit them all, it gives both.
"""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdboot._labels.types import Column
from pdboot._warnings import listing

_SAMPLED = 200
_MOST_LISTED = 5  # values in na_values=
_MOST_PLACEHOLDERS = 3  # different words for "missing" in one column

_BARE_NUMBER = re.compile(r"\s*[-+\u2212(]?[$€£]?\s*[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?\s*[%$€£)]?\s*")
_QUANTITY = re.compile(
    r"""\s* [-+\u2212(]?
    (?P<currency> [$€£¥₹] | USD | EUR | GBP | CHF )? \s* [-\u2212]?
    (?P<digits> [.,]? \d (?: [\d.,'\u2019\s]* \d )? \.? ) (?: [eE][-+]?\d+ )?
    (?: (?P<gap> \s* ) (?P<unit> [^\d\s.,()+-] [^\d\s()]* ) )?
    \)? \s*""",
    re.VERBOSE,
)
_PLACEHOLDER = re.compile(r"\W*(n\W?[ad]|nan|null|nil|none|missing|unknown|#.*)?\W*", re.IGNORECASE)
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.(\d\d){1,2}")
_MULTIPLIERS = {"k", "K", "M", "bn"}
# Other endings must stand apart and be the same throughout, or "1st" and "4WD" would count.
_UNITS = {
    *("%", "$", "€", "£", "¥", "₹", "°", "°C", "°F", "kg", "g", "mg", "lb", "lbs", "oz"),
    *("km", "m", "cm", "mm", "ft", "ml", "mL", "ms", "sec", "min", "h", "kB", "KB", "MB", "GB"),
    *_MULTIPLIERS,
}


def hints(columns: Mapping[Hashable, Column]) -> dict[Hashable, str]:
    """For each column of text that is mostly bare numbers, a message with the remedy."""
    return _messages(columns, _is_mostly_numbers)


def doubts(columns: Mapping[Hashable, Column]) -> dict[Hashable, str]:
    """As `hints`, and also for numbers with a unit, or among many placeholders.

    These may be labels, as a dose of "5 mg" is. They deserve a warning, but no error.
    """
    return _messages(columns, _may_be_numbers)


def _messages(
    columns: Mapping[Hashable, Column], is_suspect: Callable[[pd.Series], bool]
) -> dict[Hashable, str]:
    texts = {name: _text_cells(values) for name, values in columns.items()}
    return {
        name: _message(name, cells)
        for name, cells in texts.items()
        if cells is not None and is_suspect(cells)
    }


def _text_cells(values: Column) -> pd.Series | None:
    """The known cells of a column of text, as a Series; None for any other column."""
    if not (values.dtype == object or pd.api.types.is_string_dtype(values.dtype)):
        return None
    if isinstance(values, pd.Series):
        return values.dropna()
    is_lazy = values.chunks is not None
    return None if is_lazy else pd.Series(np.ravel(values), dtype=object).dropna()


def _sample(cells: pd.Series) -> list[object]:
    return list(cells.iloc[:: len(cells) // _SAMPLED + 1])


def _distinct_texts(cells: Iterable[object]) -> list[str]:
    return list(dict.fromkeys(str(cell) for cell in cells if isinstance(cell, str)))


def _is_real(cell: object) -> bool:
    return isinstance(cell, int | float | np.number)


def _is_mostly_numbers(cells: pd.Series) -> bool:
    sample = _sample(cells)
    texts = [cell for cell in sample if isinstance(cell, str)]
    spelled = sum(_BARE_NUMBER.fullmatch(text) is not None for text in texts)
    return bool(texts) and spelled + sum(map(_is_real, sample)) > len(sample) / 2


def _may_be_numbers(cells: pd.Series) -> bool:
    if _is_mostly_numbers(cells):
        return not _DOTTED_DATE.fullmatch(str(cells.iloc[0]))
    sample = _sample(cells)
    if all(isinstance(cell, str) and _PLACEHOLDER.fullmatch(cell) for cell in sample):
        sample = cells.tolist()  # the numbers may be rare
    column = _Spelling.of(_distinct_texts(sample))
    numbers = len(column.quantities) + len({cell for cell in sample if _is_real(cell)})
    words = [text for text in column.others if not _PLACEHOLDER.fullmatch(text)]
    if not (column.quantities or column.others) or not numbers:
        return False
    if not words or numbers > _MOST_PLACEHOLDERS * len(words):
        return True
    has_fractions = any(re.search(r"[.,]\d", match["digits"]) for match in column.quantities)
    return has_fractions and len(words) == 1


@dataclass(frozen=True)
class _Spelling:
    """The distinct texts of a column."""

    quantities: list[re.Match[str]]  # numbers, with any sign, currency and unit
    others: list[str]

    @classmethod
    def of(cls, texts: list[str]) -> "_Spelling":
        matches = [match for match in map(_QUANTITY.fullmatch, texts) if match]
        endings = {match["unit"] for match in matches} - {None}
        quantities = [
            match
            for match in matches
            if match["unit"] in {None, *_UNITS} or (match["gap"] and len(endings) == 1)
        ]
        taken = {match.string for match in quantities}
        return cls(quantities, [text for text in texts if text not in taken])

    @property
    def units(self) -> list[str]:
        marks = (match[part] for match in self.quantities for part in ("currency", "unit"))
        return [mark for mark in dict.fromkeys(marks) if mark]

    def holds(self, character: str) -> bool:
        return any(character in match.string for match in self.quantities)


@dataclass(frozen=True)
class _Convention:
    """A way to write digits, as the arguments of `read_csv`."""

    thousands: str
    decimal: str

    def fits(self, digits: list[str]) -> bool:
        whole = r"\d*"
        if self.thousands:
            mark = re.escape(self.thousands)
            whole += rf"|[1-9]\d{{0,2}}({mark}\d{{2,3}})*{mark}\d{{3}}"  # India groups by two
        pattern = re.compile(rf"({whole})({re.escape(self.decimal)}\d*)?")
        return all(map(pattern.fullmatch, digits))

    def read(self, digits: str) -> str:
        return digits.replace(self.thousands, "").replace(self.decimal, ".")


_PLAIN = _Convention("", ".")
_COMMA_GROUPS = _Convention(",", ".")
_COMMA_FRACTIONS = _Convention("", ",")
_CONVENTIONS = (
    _PLAIN,
    _COMMA_GROUPS,
    _COMMA_FRACTIONS,
    _Convention(".", ","),
    *(_Convention(mark, point) for mark in " '\u2019\u00a0\u202f\u2009" for point in ".,"),
)


def _message(name: Hashable, cells: pd.Series) -> str:
    column = _Spelling.of(_distinct_texts(cells))
    numbers = [match.string for match in column.quantities]
    marked = [text for text in numbers if not re.fullmatch(r"[-+]?\d*\.?\d*", text)]
    example = (marked or column.others or numbers)[0]
    subject = "The data" if name is None else f"Column {name!r}"
    code = "s" if name is None else f"df[{name!r}]"
    return f"{subject} holds text such as {example!r}, not numbers. {_remedy(column, code)}"


def _remedy(column: _Spelling, code: str) -> str:
    if len(column.units) > 1 or _MULTIPLIERS.intersection(column.units):
        return f"Bring the values in {listing(column.units)} to one unit, then use pd.to_numeric."
    digits = [match["digits"] for match in column.quantities]
    fitting = [convention for convention in _CONVENTIONS if convention.fits(digits)]
    if not fitting and _DOTTED_DATE.fullmatch(digits[0]):
        return "If they are dates, convert them with pd.to_datetime and dayfirst=True."
    if not fitting:
        return "No one use of separators fits all its values. Correct them, then use pd.to_numeric."
    remedy = _steps(column, fitting[0], code)
    if fitting[:2] == [_COMMA_GROUPS, _COMMA_FRACTIONS]:
        example = next(text for text in digits if "," in text)
        remedy = (
            f"if {example} is {_COMMA_GROUPS.read(example)}, {remedy}; "
            f"if it is {_COMMA_FRACTIONS.read(example)}, {_steps(column, _COMMA_FRACTIONS, code)}"
        )
    if column.others:
        verb = "means" if len(column.others) == 1 else "mean"
        return f"If {listing(column.others, _MOST_LISTED)} {verb} missing: {remedy}."
    return f"{remedy[0].upper()}{remedy[1:]}."


def _steps(column: _Spelling, convention: _Convention, code: str) -> str:
    """Arguments for `read_csv` where those are enough, and otherwise an expression."""
    foreign = [mark for mark in "()\u2212\u2019\u00a0\u202f\u2009" if column.holds(mark)]
    if column.units or foreign or len(column.others) > _MOST_LISTED:
        return f"convert it with {_expression(column, convention, code)}"
    arguments = []
    if convention.thousands:
        arguments.append(f'thousands="{convention.thousands}"')
    if convention.decimal != ".":
        arguments.append(f'decimal="{convention.decimal}"')
    if column.others:
        arguments.append(f"na_values={column.others!r}")
    if not arguments:
        return "convert it with pd.to_numeric"
    return f"read the file with {', '.join(arguments)}"


def _expression(column: _Spelling, convention: _Convention, code: str) -> str:
    # Series.replace leaves real numbers alone, where .str.replace would make them NaN.
    dropped = [*column.units, convention.thousands.strip()]
    if column.holds(")"):
        dropped.append(")")
    pattern = "|".join([*(re.escape(mark) for mark in dropped if mark), r"\s"])
    spaces = "".join(mark for mark in "\u00a0\u202f\u2009" if column.holds(mark))
    if spaces:  # Arrow's \s does not match these
        pattern += f"|[{spaces}]"
    code += f'.replace({pattern!r}, "", regex=True)'
    if convention.decimal != ".":
        code += '.replace(",", ".", regex=True)'
    if column.holds("(") or column.holds("\u2212"):
        code += '.replace("[(\u2212]", "-", regex=True)'
    coerce = ', errors="coerce"' if column.others else ""
    return f"pd.to_numeric({code}{coerce})"
