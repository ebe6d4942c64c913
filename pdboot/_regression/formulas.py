"""A formula, and the data that it names in the form that statsmodels needs."""

import re
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pdboot import _checks, _numbers
from pdboot._labels import text
from pdboot._types import Array, Labelled
from pdboot._warnings import user_frame


def _names_in(code: str) -> set[str]:
    quoted = re.findall(r"""Q\(\s*(["'])(.*?)\1\s*\)""", code)
    bare = re.findall(r"(?<![\w.])[^\W\d]\w*", re.sub(r"""(["']).*?\1""", "", code))
    return {*bare, *(name for _, name in quoted)}


@dataclass(frozen=True, eq=False)
class Formula:
    text: str
    scope: dict[str, Any]  # what the caller's own names in it mean

    @classmethod
    def capture(cls, formula: Any, columns: Iterable[Hashable]) -> Self:
        if not isinstance(formula, str) or formula.count("~") < 1 or formula.strip()[0] == "~":
            raise ValueError(
                f'formula must have a response and predictors, as in "y ~ x", not {formula!r}.'
            )
        frame, _ = user_frame()
        visible = {"np": np} | ({**frame.f_globals, **frame.f_locals} if frame else {})
        own = (_names_in(formula) - set(columns)) & visible.keys()
        # A matrix called C or I must not hide the formula's own C(...) and I(...).
        called = set(re.findall(r"(\w+)\s*\(", formula))
        return cls(formula, {n: visible[n] for n in own if n not in called or callable(visible[n])})

    @property
    def names(self) -> set[str]:
        return _names_in(self.text)

    @property
    def response(self) -> str:
        return self.text.partition("~")[0].strip()

    @property
    def predictors(self) -> set[str]:
        return _names_in(self.text.partition("~")[2])

    def prepare(self, columns: dict[str, Labelled]) -> Labelled:
        """A renumbered frame of these columns, in dtypes that the parser reads rightly."""
        response = _names_in(self.response) - self.predictors
        plain = {name: _plain(column, name in response) for name, column in columns.items()}
        return pd.DataFrame({name: column.reset_index(drop=True) for name, column in plain.items()})

    def build(self, model: Any, frame: Labelled, known: list[Hashable], **options: Any) -> Any:
        """A statsmodels model of `frame`. `known` are the names to suggest for a wrong one."""
        if self.response in frame and frame[self.response].dtype.kind not in "biuf":
            hint = text.hints({self.response: frame[self.response]}).get(self.response)
            raise TypeError(
                f"The response {self.response!r} must be numeric, not "
                f"{frame[self.response].dtype}. " + (hint or "Code it as numbers, such as 0 and 1.")
            )
        with self._explained(frame, known):
            built = model.from_formula(
                self.text, frame, eval_env=_environment(self.scope), **options
            )
        self._refuse_accidental_dummies(frame, built.data.xnames or [])
        return built

    def design_for(self, model: Any, frame: Labelled, known: list[Hashable]) -> Array:
        """The design matrix of new rows, coded as in `model`; NaN for an incomplete row."""
        spec = getattr(model.data, spec_name(model))
        with self._explained(frame, known):
            if hasattr(spec, "get_model_matrix"):  # statsmodels may use formulaic or patsy
                matrix = spec.get_model_matrix(frame, context=self.scope)
            else:
                from patsy import dmatrix

                matrix = dmatrix(spec, frame, return_type="dataframe")
        return np.asarray(matrix.reindex(frame.index), float)

    @contextmanager
    def _explained(self, frame: Labelled, known: list[Hashable]) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            missing = re.search(r"name '(.+?)' is not defined|named '(.+?)' found", str(error))
            if missing:
                raise _checks.unknown_name("formula", missing[1] or missing[2], known) from None
            spaced = [n for n in known if isinstance(n, str) and not n.isidentifier()]
            hints = list(text.hints(dict(frame.items())).values())
            hints += [f"Write {name!r} as Q({name!r})." for name in spaced if name in self.text]
            cause = str(error).splitlines()[0] if str(error) else type(error).__name__
            message = " ".join([f"Cannot build {self.text!r}: {cause.rstrip('.')}.", *hints])
            raise (TypeError if isinstance(error, TypeError) else ValueError)(message) from error

    def _refuse_accidental_dummies(self, frame: Labelled, terms: list[str]) -> None:
        hints = text.hints(dict(frame.items()))
        for name, column in frame.items():
            if column.dtype.kind in "mM":
                hints[name] = f"Column {name!r} holds times. Convert it to numbers, such as days."
        for name, hint in hints.items():
            coded = re.compile(rf"""(^|:)(Q\(['"])?{re.escape(str(name))}(['"]\))?\[""")
            if any(coded.search(term) for term in terms):
                raise TypeError(f"{hint} If you do mean categories, write C({name}).")


def _environment(scope: dict[str, Any]) -> Any:
    """The caller's names as `eval_env`. statsmodels takes a dict only from 0.15."""
    import statsmodels

    if not statsmodels.__version__.startswith("0.14"):
        return dict(scope)
    from patsy import EvalEnvironment

    return EvalEnvironment([dict(scope)])


def spec_name(model: Any) -> str:
    """Where a model's data keeps its parsed formula, which moved in statsmodels 0.15."""
    return "model_spec" if hasattr(model.data, "model_spec") else "design_info"


def _plain(column: Labelled, is_response: bool) -> Labelled:
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "mM":
        return column
    is_flag = pd.api.types.infer_dtype(column, skipna=True) == "boolean"
    if not _numbers.is_numeric(column) or (is_flag and not is_response):
        return column if column.dtype == bool else column.astype(object).where(column.notna(), None)
    whole = pd.api.types.infer_dtype(column, skipna=True) == "integer" and not column.hasnans
    # Narrow integers would overflow in I(x ** 2).
    return column.astype(np.int64) if whole else pd.Series(_numbers.floats(column))
