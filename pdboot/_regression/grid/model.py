"""From a design matrix and the cells of a response to a run."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, NoReturn, TypeAlias

import numpy as np
import xarray as xr

from pdboot._engine.workers import Workers
from pdboot._labels import outputs
from pdboot._labels.grid_labels import stacked
from pdboot._labels.grids import GridTable
from pdboot._labels.prepared import PreparedData, Scheme
from pdboot._regression.grid.fits import GridFits, centred, stratum_of_row
from pdboot._regression.grid.patterns import Pattern, as_groups, fit_patterns
from pdboot._regression.grid.resampler import GridResampler
from pdboot._regression.resampler import with_restricted
from pdboot._resampling import run as runs
from pdboot._resampling.run import Run
from pdboot._schemes.blocks import Blocks
from pdboot._schemes.responses import Residuals, Wild
from pdboot._schemes.rows import Rows
from pdboot._schemes.rules import IntervalRules
from pdboot._schemes.sampler import Sampler
from pdboot._types import Array
from pdboot._warnings import counted, warn

Verb: TypeAlias = Literal["residuals", "pairs", "wild"]

TERM = "term"


@dataclass(frozen=True, eq=False)
class GridModel:
    """All that the cells share. It holds none of their values, so it suits any piece of a grid."""

    verb: Verb
    title: str
    terms: list[str]
    matrix: Array  # (row, term)
    rescale: bool
    scheme: Scheme | None
    # The sampler of a cell that has every row. It settles block lengths and sign patterns.
    complete: Sampler

    def template(self, prepared: PreparedData) -> xr.DataArray:
        """An array with the labels of the coefficients."""
        data = prepared.table.data
        cell = data.drop_vars(
            [name for name, coord in data.coords.items() if {*coord.dims} & {*prepared.table.dims}]
        ).isel(dict.fromkeys(prepared.table.dims, 0))
        blank = np.broadcast_to(np.nan, (len(self.terms), *cell.shape))
        template = xr.DataArray(blank, cell.coords, (TERM, *cell.dims), data.name)
        return template.assign_coords({TERM: self.terms})

    def with_chosen_blocks(self, prepared: PreparedData) -> "GridModel":
        """With one block length for all cells, from what a single fit would choose it from."""
        responses = _responses(prepared)
        strata = stratum_of_row(prepared.design)
        count = len(self.terms) if self.verb == "pairs" else 1
        series = np.full((count, *responses.shape), np.nan)
        for pattern in fit_patterns(self.matrix, responses):
            if self.verb == "pairs":
                values = pattern.basis[:, None] * pattern.residuals
            else:
                values = centred(pattern.adjusted_residuals(self.rescale), strata[pattern.rows])
            series[:, pattern.cells[:, None], pattern.rows] = values
        columns = xr.Dataset({i: (("cell", "row"), each) for i, each in enumerate(series)})
        assert self.scheme is not None
        blocks = self.scheme(replace(prepared, table=GridTable(columns, ("row",)), keys={}))
        assert isinstance(blocks, Blocks)
        design = prepared.design
        return replace(self, complete=blocks.on(design, np.array(design.strata_of(None))))

    def run(self, prepared: PreparedData, seed: int, workers: Workers, B: int | None) -> Run:
        responses = _responses(prepared)
        blocks = self.complete.blocks
        fewest_rows = 0 if blocks is None else math.ceil(blocks.lengths.min())
        patterns = fit_patterns(self.matrix, responses, fewest_rows)
        counts = np.count_nonzero(~np.isnan(responses), axis=1)
        _warn_of_gaps(patterns, counts, len(self.matrix))

        rows = [pattern.rows for pattern in patterns] or [np.arange(len(self.matrix))]
        by_pattern = as_groups(prepared, rows, seed)
        sampler = self._sampler(by_pattern, stratum_of_row(prepared.design)[np.concatenate(rows)])
        resampler = GridResampler(
            GridFits(patterns, (len(self.terms), len(responses)), self.rescale, workers),
            sampler,
            stacked(None, {0: outputs.read(self.template(prepared))})[0],
            prepared,
            seed,
            _refuse_function,
            _rules(sampler),
            self.title,
            by_pattern,
            np.tile(counts, len(self.terms)),
        )
        return runs.draw(resampler, B).checked()

    def _sampler(self, by_pattern: PreparedData, strata: Array) -> Sampler:
        """`strata` gives the stratum that each of the patterns' rows has in a complete cell."""
        design = by_pattern.design
        complete = self.complete
        if isinstance(complete, Wild):
            return Wild(design, np.empty(0), complete.weights, complete.count or 1)
        rows: Sampler
        if isinstance(complete, Blocks):
            first_rows = design.rows_by_unit[design.unit_rows[design.stratum_units[:-1]]]
            rows = complete.on(design, strata[first_rows])
        else:
            rows = Rows(design) if self.scheme is None else self.scheme(by_pattern)
        if self.verb == "pairs":
            return rows
        assert isinstance(rows, Rows | Blocks)
        return Residuals(rows, np.arange(design.n_rows))


def _responses(prepared: PreparedData) -> Array:
    """Values (cell, row)."""
    name = prepared.table.data.name
    responses = prepared.table.floats([name])[name]
    if np.isinf(responses).any():
        raise ValueError(f"{name!r} has infinite values. Make them NaN, or transform it.")
    return responses


def _rules(sampler: Sampler) -> IntervalRules:
    if isinstance(sampler, Wild):
        return replace(with_restricted(sampler.rules), inner_errors=("model",))
    if isinstance(sampler, Residuals):
        return replace(sampler.rules, fallback="studentized", inner_errors=("model",))
    # The checks that draw the resamples again know of one design for all outputs.
    return (
        replace(sampler.rules, draws_units=False) if sampler.design.n_groups > 1 else sampler.rules
    )


def _refuse_function(statistic: Any) -> NoReturn:
    raise ValueError("A gridded response takes no function for se=. Leave it out.")


def _warn_of_gaps(patterns: list[Pattern], counts: Array, n_rows: int) -> None:
    """`counts` has each cell's rows with a value. A cell with none is ordinary on a grid."""
    with_gaps = sum(len(each.cells) for each in patterns if len(each.rows) < n_rows)
    if with_gaps:
        warn(
            f"Missing values leave out rows in {counted(with_gaps, 'cell')}. "
            "Each is fitted and resampled on the rows that it has."
        )
    unfitted = int(np.count_nonzero(counts)) - sum(len(each.cells) for each in patterns)
    if unfitted:
        warn(
            f"The result is NaN in {counted(unfitted, 'cell')} with too few rows for the "
            "coefficients or for one block, or with a singular design."
        )
