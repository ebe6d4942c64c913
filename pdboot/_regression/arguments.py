"""The caller's arrays, and the arguments of a model that have a value for each row."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _checks, _numbers
from pdboot._labels.prepared import PreparedData
from pdboot._labels.table import Table
from pdboot._regression.estimators import Estimator
from pdboot._types import Array

_POSITIVE = ("weights", "sigma", "exposure", "var_weights", "freq_weights")
_NUMBERS = (*_POSITIVE, "offset", "status", "entry")
_MATRICES = ("exog_infl", "exog_precision")
# These may be column names. For any other argument, text is the value itself.
_NAMED = (*_NUMBERS, *_MATRICES, "strata")

_ARRAYS = (np.ndarray, pd.Series, pd.Index, pd.api.extensions.ExtensionArray, xr.DataArray, list)


@dataclass(frozen=True, eq=False)
class Inputs:
    """Lines up outside values with the prepared rows, which are `order` of the user's `table`."""

    prepared: PreparedData
    table: Table
    order: Array | None
    resorted: bool

    def is_by_row(self, values: Any) -> bool:
        if not isinstance(values, _ARRAYS) or getattr(values, "ndim", 1) == 0:
            return False
        return len(values) == self.table.n_rows

    def column(self, argument: str, values: Any) -> pd.Series:
        """A column's name, or an array with a value for each row, as a column."""
        if isinstance(values, str):
            column: pd.Series | None = self.prepared.table.key(values)
            if column is None:
                raise _checks.unknown_name(argument, values, self.prepared.table.key_names())
            return column
        # A longer Series is matched by label, as when the data is a subset of its frame.
        if not (self.is_by_row(values) or isinstance(values, pd.Series)) or self.resorted:
            raise ValueError(
                f"{argument} cannot be matched with the {self.table.n_rows:,} rows. "
                "Put it in a column and give its name."
            )
        given: pd.Series = self.table.key_from(values, argument).copy()
        return given if self.order is None else given.take(self.order)

    def extras(self, options: dict[str, Any]) -> dict[str, Any]:
        """The options that have a value for each row, in the prepared order."""
        return {
            name: self._extra(name, value)
            for name, value in options.items()
            if self._goes_by_row(name, value)
        }

    def aligned(self, estimator: Estimator) -> Estimator:
        """The estimator, with the fit options that go by row in the prepared order."""
        options = estimator.fit_options
        plain = self._arrays(options)
        covariance = self._arrays(options.get("cov_kwds") or {})
        if covariance:
            options = options | {"cov_kwds": options["cov_kwds"] | covariance}
        return replace(estimator, fit_options=options | plain, fit_by_row=(*plain, *covariance))

    def _arrays(self, options: dict[str, Any]) -> dict[str, Any]:
        return {name: self._ordered(name, v) for name, v in options.items() if self._has_rows(v)}

    def _goes_by_row(self, name: str, value: Any) -> bool:
        if name in _NAMED and (isinstance(value, str) or np.ndim(value) == 1):
            return True
        return self._has_rows(value) or (name in _MATRICES and isinstance(value, pd.DataFrame))

    def _has_rows(self, value: Any) -> bool:
        n = self.table.n_rows
        is_table = isinstance(value, pd.DataFrame) and len(value) == n
        # A square matrix relates rows to each other.
        return (is_table or self.is_by_row(value)) and getattr(value, "shape", ()) != (n, n)

    def _extra(self, name: str, value: Any) -> Any:
        if name in _NUMBERS:
            column = self.column(name, value)
            if not _numbers.is_numeric(column):
                raise ValueError(
                    f"model_kwargs: {name} must be numbers, not {column.dtype}. "
                    "Convert it with pd.to_numeric."
                )
            return _numbers.floats(column)
        values = self._ordered(name, value)
        if name in _MATRICES and values.ndim == 1:
            return values[:, None] if isinstance(values, np.ndarray) else values.to_frame()
        return values

    def _ordered(self, name: str, value: Any) -> Any:
        """An array or a renumbered pandas object, of any dtype and width."""
        if isinstance(value, str):
            return self.column(name, value).reset_index(drop=True)
        places = np.arange(len(value))
        if isinstance(value, pd.Series | pd.DataFrame):
            matched = self.column(name, pd.Series(places, value.index))
            return value.take(matched.to_numpy()).reset_index(drop=True)
        return np.asarray(value)[self.column(name, places).to_numpy()]


def check_values(extras: dict[str, Any]) -> None:
    """For the rows in use; an incomplete row may lack its weight too."""
    for name, values in extras.items():
        if name not in _NAMED:
            continue
        values = np.asarray(values)
        wrong = pd.isna(values) if name == "strata" else ~np.isfinite(values.astype(float))
        if name in _POSITIVE:
            wrong |= values <= 0
        if wrong.any():
            wanted = "finite and positive" if name in _POSITIVE else "finite"
            raise ValueError(
                f"model_kwargs: {name} must be {wanted}, "
                f"but has {values[wrong][0]}. Drop those rows first."
            )
