"""Notices numbers that were read as text."""

import re
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from pdboot._types import Labelled

_NUMBER = re.compile(r"\s*[-+\u2212(]?[$€£]?\s*[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?\s*[%$€£)]?\s*")
_SAMPLED = 200


def hints(columns: Mapping[Hashable, Labelled]) -> dict[Hashable, str]:
    """For each column of text that looks numeric, a message with the remedy."""
    found = {name: _hint(name, values) for name, values in columns.items()}
    return {name: hint for name, hint in found.items() if hint}


def _hint(name: Hashable, values: Labelled) -> str | None:
    is_text = values.dtype == object or pd.api.types.is_string_dtype(values.dtype)
    if not (isinstance(values, pd.Series) and is_text):
        return None
    known = values.dropna()
    sample = known.iloc[:: len(known) // _SAMPLED + 1].tolist()
    texts = [item for item in sample if isinstance(item, str)]
    numeric = [text for text in texts if _NUMBER.fullmatch(text)]
    numbers = sum(isinstance(item, int | float | np.number) for item in sample)
    if not texts or len(numeric) + numbers <= len(sample) / 2:
        return None
    commas = [text for text in numeric if "," in text]
    odd = [text for text in texts if text not in numeric]
    remedy = "Convert it with pd.to_numeric."
    if commas:
        remedy = 'Read the file with decimal="," (or thousands=",").'
    elif odd:
        remedy = f"If {odd[0]!r} means missing, read the file with na_values=[{odd[0]!r}]."
    return (
        f"Column {name!r} holds text such as {(commas or odd or numeric)[0]!r}, not numbers. "
        f"{remedy}"
    )
