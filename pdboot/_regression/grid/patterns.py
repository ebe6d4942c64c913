"""The cells of a grid, sorted by which rows they have. Such cells share a factored design."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pdboot import _segments
from pdboot._labels.keys import design_of
from pdboot._labels.prepared import PreparedData
from pdboot._regression import existence
from pdboot._types import Array


@dataclass(frozen=True, eq=False)
class Pattern:
    """Cells that have values in the same rows, and their fits. The design is X = QR."""

    cells: Array
    rows: Array
    basis: Array  # Q', as (coefficient, row)
    inverse: Array  # of R
    coefficients: Array  # (coefficient, cell)
    residuals: Array  # (cell, row)

    @property
    def makers(self) -> Array:
        """The vectors (coefficient, row) whose products with a response are its coefficients."""
        return np.asarray(self.inverse @ self.basis)

    def adjusted_residuals(self, rescale: bool) -> Array:
        """Divided by √(1 - leverage), as fitting shrinks them by that."""
        if not rescale:
            return self.residuals
        room = 1 - (self.basis**2).sum(axis=0)
        factors = np.where(room > 1e-10, 1 / np.sqrt(np.maximum(room, 1e-10)), 0)
        return np.asarray(self.residuals * factors)


def fit_patterns(matrix: Array, responses: Array, fewest_rows: float = 0) -> list[Pattern]:
    """The fits of responses (cell, row). A cell that has no unique fit is in no pattern."""
    patterns = []
    for cells, rows in _alike(~np.isnan(responses)):
        if len(rows) <= matrix.shape[1] or len(rows) < fewest_rows:
            continue
        basis, triangle = np.linalg.qr(matrix[rows])
        if existence.first_redundant(triangle) is not None:
            continue
        inverse = np.linalg.inv(triangle)
        values = responses[cells].take(rows, axis=1)
        projections = values @ basis
        # Projecting twice removes the rounding error that a large mean leaves behind.
        once = values - projections @ basis.T
        residuals = once - once @ basis @ basis.T
        patterns.append(Pattern(cells, rows, basis.T, inverse, inverse @ projections.T, residuals))
    return patterns


def _alike(present: Array) -> Iterator[tuple[Array, Array]]:
    """Each set of cells that have the same rows, and those rows."""
    packed = np.ascontiguousarray(np.packbits(present, axis=1))
    codes = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
    for cells in np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1]):
        yield cells, np.flatnonzero(present[cells[0]])


def as_groups(prepared: PreparedData, rows_of_patterns: list[Array], seed: int) -> PreparedData:
    """The data with a group for each pattern.

    Every group has the stream of ungrouped data, so it draws what its cells would draw alone.
    """
    rows = np.concatenate(rows_of_patterns)
    bounds = _segments.bounds_of(np.array([len(each) for each in rows_of_patterns]))
    keys = {argument: key.take(rows) for argument, key in prepared.keys.items()}
    design = design_of(bounds, [""] * len(rows_of_patterns), keys, seed)
    return replace(prepared, table=prepared.table.take(rows), design=design, keys=keys)
