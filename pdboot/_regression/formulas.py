"""A formula, and the data that it names in the form that statsmodels needs."""

import keyword
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pdboot import _checks, _numbers
from pdboot._labels import text
from pdboot._labels.table import Table
from pdboot._types import Array
from pdboot._warnings import listing, user_frame

_MOST_DOSES = 8  # so few values such as "5 mg" may well be categories
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"\s*("
    r"(1[89]|20)\d\d[-/](0?[1-9]|1[0-2])\b"  # 2020-01, and any day and time after it
    r"|\d{1,2}[-/.]\d{1,2}[-/.](\d\d){1,2}\b"  # 31/01/2020
    rf"|(\d{{1,2}}[- ])?{_MONTH}[- ](\d{{1,2}},? )?(\d\d){{1,2}}\b"  # 31 Jan 2020, Jan 31, 2020
    r")",
    re.IGNORECASE,
)


def named_columns(table: Table, names: set[str]) -> dict[Hashable, pd.Series]:
    """The columns and index levels of `table` that are among `names`."""
    columns = {name: table.key(name) for name in table.key_names() if name in names}
    return {name: column for name, column in columns.items() if column is not None}


def _names_in(code: str) -> set[str]:
    quoted = re.findall(r"""Q\(\s*(["'])(.*?)\1\s*\)""", code)
    backticked = re.findall(r"`(.+?)`", code)  # formulaic's way to quote
    bare = re.findall(r"(?<![\w.])[^\W\d]\w*", re.sub(r"""(["']).*?\1""", "", code))
    return {*bare, *backticked, *(name for _, name in quoted)}


@dataclass(frozen=True, eq=False)
class Formula:
    text: str
    scope: dict[str, Any]  # what the caller's own names in it mean
    settings: dict[str, Any]  # statsmodels' choice of parser, which a worker would not share

    @classmethod
    def capture(cls, formula: str, columns: Iterable[Hashable]) -> Self:
        if not isinstance(formula, str) or formula.count("~") < 1 or formula.strip()[0] == "~":
            raise ValueError(
                f'formula must have a response and predictors, as in "y ~ x", not {formula!r}.'
            )
        frame, _ = user_frame()
        visible = {"np": np} | ({**frame.f_globals, **frame.f_locals} if frame else {})
        outside = (_names_in(formula) - set(columns)) & visible.keys()
        # A matrix called C or I must not hide the formula's own C(...) and I(...).
        called = set(re.findall(r"(\w+)\s*\(", formula))
        scope = {n: visible[n] for n in outside if n not in called or callable(visible[n])}
        return cls(formula, scope, _parser_settings())

    @property
    def names(self) -> set[str]:
        return _names_in(self.text)

    @property
    def response(self) -> str:
        return self.text.partition("~")[0].strip()

    @property
    def predictors(self) -> set[str]:
        return _names_in(self.text.partition("~")[2])

    @property
    def categories(self) -> set[str]:
        """The names written as C(name)."""
        return set(re.findall(r"\bC\(\s*(\w+)\s*[,)]", self.text))

    def prepare(self, columns: Mapping[Any, pd.Series]) -> pd.DataFrame:
        """A renumbered frame of these columns, in dtypes that the parser reads rightly."""
        response = _names_in(self.response) - self.predictors
        plain = {name: _plain(column, name in response) for name, column in columns.items()}
        return pd.DataFrame({name: column.reset_index(drop=True) for name, column in plain.items()})

    def build(
        self,
        model: Any,
        frame: pd.DataFrame,
        known: list[Hashable],
        is_ordinal: bool = False,
        **options: Any,
    ) -> Any:
        """A statsmodels model of `frame`. `known` are the names to suggest for a wrong one."""
        dtype = frame[self.response].dtype if self.response in frame else np.dtype(float)
        if dtype.kind not in "biuf" and not (is_ordinal and getattr(dtype, "ordered", False)):
            hint = text.hints({self.response: frame[self.response]}).get(self.response)
            raise TypeError(
                f"The response {self.response!r} must be numeric, not "
                f"{frame[self.response].dtype}. " + (hint or "Code it as numbers, such as 0 and 1.")
            )
        with self._explained(frame, known), _parsing_with(self.settings):
            built = model.from_formula(
                self.text, frame, eval_env=_environment(self.scope), **options
            )
        self._refuse_accidental_dummies(self._used(frame), built.data.xnames or [])
        return built

    def design_for(self, model: Any, frame: pd.DataFrame, known: list[Hashable]) -> Array:
        """The design matrix of new rows, coded as in `model`; NaN for an incomplete row."""
        spec = getattr(model.data, spec_name(model))
        frame = frame.assign(
            **{str(n): self._like(c, model.data.frame, n) for n, c in frame.items()}
        )
        with self._explained(frame, known):
            if hasattr(spec, "get_model_matrix"):  # statsmodels may use formulaic or patsy
                matrix = spec.get_model_matrix(frame, context=self.scope)
            else:
                from patsy import dmatrix

                matrix = dmatrix(spec, frame, return_type="dataframe")
        return np.asarray(matrix.reindex(frame.index), float)

    def _like(self, column: pd.Series, fitted: pd.DataFrame, name: Hashable) -> pd.Series:
        """A column of new rows, with the categories that it had in the fit."""
        if name not in fitted:
            return column
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = _plain(column.astype(object), is_response=False)
        dtype = fitted[name].dtype
        if not isinstance(dtype, pd.CategoricalDtype):
            return column
        unseen = column[column.notna() & ~column.isin(dtype.categories)]
        if len(unseen):
            raise ValueError(
                f"newdata: {name!r} has {listing(unseen.unique().tolist())}, which the fit did "
                f"not see. Choose from {listing(dtype.categories.tolist())}."
            )
        return column.astype(dtype)

    def _used(self, frame: pd.DataFrame) -> pd.DataFrame:
        names = self.names
        return frame[[name for name in frame if name in names]]

    def _quoting_hints(self, known: list[Hashable]) -> list[str]:
        """For columns in the formula whose names are not Python's."""
        unquoted = re.sub(r"""(["']).*?\1""", "", self.text)
        return [
            f"Write {name!r} as Q({name!r})."
            for name in known
            if isinstance(name, str)
            and (not name.isidentifier() or keyword.iskeyword(name))
            and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", unquoted)
        ]

    @contextmanager
    def _explained(self, frame: pd.DataFrame, known: list[Hashable]) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            missing = re.search(r"name '(.+?)' is not defined|named '(.+?)' found", str(error))
            hints = self._quoting_hints(known)
            name = missing and (missing[1] or missing[2])
            if name and any(name in hint for hint in hints):
                raise KeyError(
                    " ".join([f"formula: {name!r} is not in the data.", *hints])
                ) from None
            if name:
                raise _checks.unknown_name("formula", name, known) from None
            hints += text.hints(dict(self._used(frame).items())).values()
            cause = str(error).splitlines()[0] if str(error) else type(error).__name__
            message = " ".join([f"Cannot build {self.text!r}: {cause.rstrip('.')}.", *hints])
            raise (TypeError if isinstance(error, TypeError) else ValueError)(message) from error

    def _refuse_accidental_dummies(self, frame: pd.DataFrame, terms: list[str]) -> None:
        hints = text.hints(dict(frame.items()))
        for name, column in frame.items():
            if column.dtype.kind in "mM":
                hints[name] = f"Column {name!r} holds times. Convert it to numbers, such as days."
        for name, hint in hints.items():
            if _makes_dummies(name, terms):
                raise TypeError(f"{hint} If you do mean categories, write C({name}).")

    def doubtful_dummies(self, frame: pd.DataFrame, terms: list[str]) -> list[str]:
        """A message for each column of dates or measurements that was taken for categories."""
        coded = {n: column for n, column in self._used(frame).items() if _makes_dummies(n, terms)}
        varied = {n: column for n, column in coded.items() if column.nunique() > _MOST_DOSES}
        hints = text.doubts(varied)
        for name, column in coded.items():
            if _holds_dates(column):
                hints[name] = (
                    f"Column {name!r} holds dates such as {str(column.dropna().iloc[0])!r}, and "
                    "each gets a coefficient of its own. For a trend, convert it with "
                    "pd.to_datetime and count the days."
                )
        return [f"{hint} If you do mean categories, write C({n})." for n, hint in hints.items()]


def _makes_dummies(name: Hashable, terms: list[str]) -> bool:
    coded = re.compile(rf"""(^|:)(Q\(['"])?{re.escape(str(name))}(['"]\))?\[""")
    return any(coded.search(term) for term in terms)


def _holds_dates(column: pd.Series) -> bool:
    if column.dtype != object:  # a categorical dtype says what is meant
        return False
    values = column.dropna().unique()[:200]
    # Two dates, a before and an after, fit the same either way.
    return len(values) > 2 and sum(bool(_DATE.match(str(v))) for v in values) > len(values) / 2


def _parser_settings() -> dict[str, Any]:
    import statsmodels.formula

    options = getattr(statsmodels.formula, "options", None)  # from statsmodels 0.15
    names = ("formula_engine", "ordering")
    return {name: getattr(options, name) for name in names if hasattr(options, name)}


@contextmanager
def _parsing_with(settings: dict[str, Any]) -> Iterator[None]:
    import statsmodels.formula

    before = _parser_settings()
    changed = [name for name, value in before.items() if settings.get(name, value) != value]
    try:
        for name in changed:
            setattr(statsmodels.formula.options, name, settings[name])
        yield
    finally:
        for name in changed:
            setattr(statsmodels.formula.options, name, before[name])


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


def _plain(column: pd.Series, is_response: bool) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "mM":
        return column
    is_flag = pd.api.types.infer_dtype(column, skipna=True) == "boolean"
    if not _numbers.is_numeric(column) or (is_flag and not is_response):
        return column if column.dtype == bool else column.astype(object).where(column.notna(), None)
    whole = pd.api.types.infer_dtype(column, skipna=True) == "integer" and not column.hasnans
    # Narrow integers would overflow in I(x ** 2).
    return column.astype(np.int64) if whole else pd.Series(_numbers.floats(column))
