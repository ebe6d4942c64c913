"""Schemes that draw for the whole table at once, so that all groups share their draws.

Each reads and checks its columns here. The data is then prepared as plain rows in groups.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from pdboot import _checks, _numbers, _segments, _stream
from pdboot._labels.keys import Key, design_of, find_key
from pdboot._labels.prepared import PreparedData
from pdboot._labels.table import Table
from pdboot._schemes.crossed import Crossed, Factors
from pdboot._schemes.design import Design
from pdboot._schemes.sampler import EXPAND_FIRST, Sampler
from pdboot._schemes.surveys import RaoWu, Supplied, SurveySampler, SurveyWeights
from pdboot._types import Array
from pdboot._warnings import listing

KINDS = ("bootstrap", "brr", "fay", "jk1", "sdr")
_MOST_MISMATCH = 3  # between the replicates' mean total and the sampling weights'

# Makes the sampler for some rows of the table, given their design.
_Draws = Callable[[Design, Array], Sampler]


@dataclass(frozen=True, eq=False)
class SharedScheme:
    read: Callable[[Table, dict[str, Key], int], _Draws]
    columns: tuple[Hashable, ...]  # that describe the design, and are no data
    hidden: tuple[Hashable, ...] = ()  # of those, the ones that a statistic is not even shown
    table: Table | None = None
    seed: int | None = None
    draws: _Draws | None = None

    def on(self, table: Table, keys: dict[str, Key], seed: int) -> Self:
        if table is self.table and seed == self.seed:
            return self
        return replace(self, table=table, seed=seed, draws=self.read(table, keys, seed))

    def __call__(self, prepared: PreparedData) -> Sampler:
        assert self.draws is not None
        return self.draws(prepared.design, prepared.source_rows)


def _names(*arguments: Any) -> tuple[Hashable, ...]:
    return tuple(each for each in arguments if each is not None and pd.api.types.is_hashable(each))


def survey(weights: Any, population: Any) -> SharedScheme:
    is_column = not isinstance(population, int | float | np.number)
    columns = _names(weights, population if is_column else None)
    return SharedScheme(partial(_rao_wu, weights, population), columns)


def _rao_wu(weights: Any, population: Any, table: Table, keys: dict[str, Key], seed: int) -> _Draws:
    _refuse(keys, ".survey()", counts="Give the counts as weights=, or expand the table first.")
    base = np.ones(table.n_rows) if weights is None else _sampling_weights(table, weights)
    whole = design_of(np.array([0, table.n_rows]), [""], keys, seed)
    share = np.zeros(len(whole.keys))
    if population is not None:
        share = whole.stratum_sizes / _population(table, population, whole, keys)
    lonely = np.flatnonzero((whole.stratum_sizes == 1) & (share < 1))
    if len(lonely):
        raise ValueError(
            f"{_stratum(whole, keys, int(lonely[0])).capitalize()} has a single PSU, whose "
            f"variance cannot be estimated ({len(lonely)} of {len(share)} strata have). Merge each "
            "such stratum with a similar one."
        )
    return partial(_with_weights, RaoWu(whole, base, share))


def _with_weights(weights: SurveyWeights, design: Design, rows: Array) -> Sampler:
    return SurveySampler(design, rows, weights)


def _stratum(whole: Design, keys: dict[str, Key], stratum: int) -> str:
    if "strata" not in keys:
        return "the sample"
    return f"stratum {keys['strata'].label(int(whole.stratum_rows(stratum)[0]))!r}"


def _refuse(keys: dict[str, Key], scheme: str, **remedies: str) -> None:
    for argument in remedies.keys() & keys.keys():
        raise ValueError(f"{scheme} does not combine with {argument}=. {remedies[argument]}")


def _numbers_in(table: Table, argument: str, given: Any) -> Array:
    """A column, or an array with a value for each row, of finite numbers."""
    is_name = pd.api.types.is_hashable(given)
    column = table.key(given) if is_name else table.key_from(given, argument)
    if column is None:
        if table.is_single:
            raise KeyError(
                f"{argument}: {given!r} is not in the data, which is one column. Select it "
                f'afterwards, as in df.boot().survey({given!r}).groupby("g").y, or use agg().'
            )
        raise _checks.unknown_name(argument, given, table.key_names())
    if not _numbers.is_numeric(column) or len(column) != table.n_rows:
        raise TypeError(
            f"{argument}: {_title(given)} must hold a number for each of the {table.n_rows:,} "
            f"rows, not {len(column):,} of dtype {column.dtype}. Convert it with pd.to_numeric."
        )
    values = column.to_numpy() if column.dtype == np.float64 else _numbers.floats(column)
    if not np.isfinite(values.sum()):
        problem = "is missing or infinite"
        _require(np.isfinite(values), table, argument, given, values, problem, _FILL)
    return np.ascontiguousarray(values)


_FILL = "Give such rows a weight of 0, which keeps their PSU in the design."


def _title(given: Any) -> str:
    return repr(given) if pd.api.types.is_hashable(given) else "the array"


def _require(
    holds: Array, table: Table, argument: str, given: Any, values: Array, problem: str, remedy: str
) -> None:
    if holds.all():
        return
    row = int(np.argmin(holds))
    label = row if table.dims else table.data.index[row : row + 1].tolist()[0]
    raise ValueError(
        f"{argument}: {_title(given)} {problem}, first in row {label!r} ({values[row]:g}). {remedy}"
    )


def _sampling_weights(table: Table, given: Any) -> Array:
    weights = _numbers_in(table, "weights", given)
    remedy = "Sampling weights are 0 or more. Recode it, as it may be a code for no answer."
    _require(weights >= 0, table, "weights", given, weights, "is negative", remedy)
    if not weights.any():
        raise ValueError(f"weights: {_title(given)} is 0 in every row. Name the sampling weights.")
    return weights


def _population(table: Table, given: Any, whole: Design, keys: dict[str, Key]) -> Array:
    """The PSUs in each stratum of the population."""
    if isinstance(given, int | float | np.number) and table.key(given) is None:
        values = np.full(table.n_rows, _checks.positive("population", given), float)
    elif isinstance(given, Mapping):
        raise TypeError("population takes a column, not a dict. Make one with df.stratum.map(...).")
    else:
        values = _numbers_in(table, "population", given)
    stratum = whole.per_row(_segments.owners(whole.stratum_units))
    sizes = values[whole.rows_by_unit[whole.unit_rows[whole.stratum_units[:-1]]]]
    check = partial(_require, table=table, argument="population", given=given, values=values)
    check(
        values == sizes[stratum],
        problem="varies within a stratum",
        remedy="It must be the number of PSUs in the row's stratum of the population.",
    )
    check(
        values >= whole.stratum_sizes[stratum],
        problem="is smaller than the number of sampled PSUs",
        remedy="Give the number of PSUs in the population, not a sampling fraction.",
    )
    return np.asarray(sizes)


def replicate_weights(
    weights: Any, columns: Any, kind: Any, rho: Any, scale: Any, df: Any
) -> SharedScheme:
    if isinstance(columns, str) or not np.iterable(columns):
        raise TypeError(
            f"columns must list the replicate weights, not be {columns!r}. "
            'Try df.filter(regex="...").columns.'
        )
    names = tuple(columns)
    if len(names) < 2 or len(set(names)) < len(names) or set(names) & set(_names(weights)):
        raise ValueError(
            f"columns must name two or more replicate weights, each once and without the sampling "
            f"weights, not {listing(list(names)) or 'nothing'}."
        )
    kind = None if kind is None else _checks.choice("kind", kind, KINDS)
    scales = _scales(len(names), kind, rho, scale)
    freedom = len(names) - 1 if df is None else _checks.positive("df", df)
    read = partial(_supplied, weights, names, kind, scales, float(freedom))
    return SharedScheme(read, (*_names(weights), *names), hidden=names)


def _scales(count: int, kind: str | None, rho: Any, scale: Any) -> tuple[float, ...]:
    """What each replicate's squared distance from the estimate is multiplied by."""
    if (kind is None) == (scale is None):
        raise ValueError(
            f"Give either kind, one of {listing(KINDS)}, or scale. The survey's own "
            "documentation says which."
        )
    if (kind == "fay") != (rho is not None):
        raise ValueError('kind="fay" and rho= go together, as in kind="fay", rho=0.5.')
    if rho is not None and not 0 <= _checks.number("rho", rho) < 1:
        raise ValueError(f"rho must be from 0 up to 1, not {rho!r}. Many surveys use 0.5.")
    if kind is not None:
        shares = {"fay": 1 / (1 - (rho or 0)) ** 2, "jk1": count - 1, "sdr": 4}
        return (shares.get(kind, 1) / count,) * count
    scales = [scale] * count if np.ndim(scale) == 0 else list(scale)
    if len(scales) != count or any(not 0 <= _checks.number("scale", s) < np.inf for s in scales):
        raise ValueError(f"scale must be one number from 0 up, or {count} of them, not {scale!r}.")
    return tuple(map(float, scales))


def _supplied(
    weights: Any,
    names: Sequence[Hashable],
    kind: str | None,
    scales: tuple[float, ...],
    freedom: float,
    table: Table,
    keys: dict[str, Key],
    seed: int,
) -> _Draws:
    built_in = "The replicate weights already allow for the design, so leave it out."
    _refuse(keys, ".replicate_weights()", strata=built_in, cluster=built_in, counts=EXPAND_FIRST)
    base = _sampling_weights(table, weights)
    columns = [_numbers_in(table, "columns", name) for name in names]
    for name, column in zip(names, columns, strict=True):
        some = column[:: max(1, len(column) // 2000)]
        if some.sum() < 0 and column.sum() < 0:  # single weights may be negative
            problem = "adds up to less than 0, and is negative"
            _require(column >= 0, table, "columns", name, column, problem, "Check its coding.")
    _check_whole(table, weights, names[0], base, columns)
    return partial(_with_weights, Supplied(base, columns, kind, scales, freedom))


def _check_whole(
    table: Table, weights: Any, first: Hashable, base: Array, columns: Sequence[Array]
) -> None:
    """A row's whole weights average near its sampling weight, and its factors near 1."""
    some = np.flatnonzero(base > 0)[:: max(1, len(base) // 2000)]
    means = np.mean([column[some] for column in columns], axis=0)
    as_whole = np.abs(means - base[some]) / base[some]
    as_factors = np.abs(means - 1)
    ratio = means.sum() / base[some].sum()
    are_factors = np.median(as_factors) < np.median(as_whole) / 2 and np.median(as_whole) > 0.1
    if are_factors or not 1 / _MOST_MISMATCH < ratio < _MOST_MISMATCH:
        holds = np.ones(len(base), bool)
        holds[some[as_whole >= np.median(as_whole)]] = False
        problem = f"and the rest are not on the scale of {_title(weights)}"
        remedy = "If they are factors, multiply each by the sampling weights first."
        _require(holds, table, "columns", first, columns[0], problem, remedy)


def crossed(names: tuple[Hashable, ...]) -> SharedScheme:
    if len(names) < 2 or not all(map(pd.api.types.is_hashable, names)):
        raise TypeError(
            'crossed() takes two or more names, as in crossed("user", "item"). '
            "For one, use cluster=."
        )
    if len(set(names)) < len(names):
        raise ValueError(f"crossed() needs different names, not {listing(list(names))}.")
    return SharedScheme(partial(_factors, names), names)


def _factors(names: tuple[Hashable, ...], table: Table, keys: dict[str, Key], seed: int) -> _Draws:
    drawn = "The levels of each name are its units; leave it out."
    _refuse(keys, ".crossed()", strata=drawn, cluster=drawn, counts=EXPAND_FIRST)
    is_grid = len(table.dims) > 1
    if is_grid and set(names) != set(table.dims):
        raise ValueError(
            f"crossed() must name the resampled dimensions, {table.dims}, not {names}."
        )
    if is_grid:
        names = table.dims
        shape = [table.data.sizes[dim] for dim in names]
        codes = list(np.indices(shape).reshape(len(names), -1))
    else:
        codes = [find_key(table, "crossed", [name]).codes() for name in names]
    sizes = np.array([each.max() + 1 for each in codes])
    for name in np.array(names, object)[sizes < 2]:
        raise ValueError(
            f"crossed: {name!r} has one level, so there is none to draw. Leave it out."
        )
    key = _stream.root_keys(seed, [""])
    return partial(_crossing, Factors(tuple(map(str, names)), codes, sizes, key, is_grid))


def _crossing(factors: Factors, design: Design, rows: Array) -> Sampler:
    return Crossed(design, rows, factors)
