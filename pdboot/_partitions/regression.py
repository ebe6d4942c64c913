"""Least squares over partitions, by merging QR factorisations.

A state holds R of the rows' [X y], and Q'WQ for each set of weights. Stacking two R and
factoring again gives the matrices that carry both Q'WQ into the common basis, so X'X and
its squared condition number never appear.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdboot._labels import outputs
from pdboot._labels.outputs import Layout
from pdboot._partitions.design_matrix import DesignMatrix
from pdboot._partitions.keys import Partitioned
from pdboot._partitions.summary import Summary, Weigh
from pdboot._regression import existence
from pdboot._regression.formulas import Formula
from pdboot._types import Array


@dataclass(frozen=True, eq=False)
class _Factored:
    names: list[str]
    triangle: Array
    grams: Array  # (column of weights, p + 1, p + 1)
    rows: int


class PairsByPartition(Summary):
    def __init__(self, text: str, source: Partitioned) -> None:
        formula = Formula.capture(text, source.data.columns)
        cluster = source.cluster_column
        if cluster in formula.names:
            raise ValueError(
                f"The formula uses the cluster column {cluster!r}. Leave it out, or use wild() "
                "on a pandas frame."
            )
        self._matrix = DesignMatrix(formula, source)

    def prepare(self, partition: pd.DataFrame) -> pd.DataFrame:
        return self._matrix.prepare(partition)

    def reduce(
        self, prepared: pd.DataFrame, rows: Array, weigh: Weigh, group: str
    ) -> _Factored | None:
        coded = self._matrix.of(prepared, rows, group)
        matrix = coded.to_numpy(float)
        complete = ~np.isnan(matrix).any(axis=1)
        size = matrix.shape[1]
        if not complete.any():
            return None
        if np.isinf(matrix).any():
            raise ValueError("The formula gives infinite values. Drop those rows.")
        padded = np.vstack([matrix[complete], np.zeros((size, size))])  # so that R is square
        basis, triangle = np.linalg.qr(padded)
        columns = basis[:-size].T
        (i, j) = np.triu_indices(size)
        sums = weigh(columns[i] * columns[j], rows[complete]).T
        grams = np.empty((len(sums), size, size))
        grams[:, i, j] = sums
        grams[:, j, i] = sums
        return _Factored(list(coded.columns[:-1]), triangle, grams, int(complete.sum()))

    def merge(self, first: _Factored | None, second: _Factored | None) -> _Factored | None:
        if first is None or second is None:
            return first or second
        if first.names != second.names:
            raise ValueError(
                f"Some partitions lack the terms {sorted({*first.names} ^ {*second.names})}. "
                "Give each column one dtype first, with .astype()."
            )
        basis, triangle = np.linalg.qr(np.vstack([first.triangle, second.triangle]))
        top, bottom = np.split(basis, 2)
        grams = top.T @ first.grams @ top + bottom.T @ second.grams @ bottom
        return _Factored(first.names, triangle, grams, first.rows + second.rows)

    def rows_used(self, state: _Factored | None, rows: int) -> int:
        return 0 if state is None else state.rows

    def finish(self, state: _Factored) -> tuple[Layout, Array]:
        triangle = state.triangle[:-1, :-1]
        grams = state.grams[:, :-1, :-1]
        redundant = existence.first_redundant(triangle)
        if redundant is not None:
            raise ValueError(
                f"The design is singular: {state.names[redundant]!r} is a combination of earlier "
                "terms. Simplify the formula."
            )
        singular = existence.is_singular(grams)
        grams = np.where(singular[:, None, None], np.eye(len(triangle)), grams)
        changes = np.linalg.solve(grams, state.grams[:, :-1, -1:] * state.triangle[-1, -1])[..., 0]
        coefficients = np.linalg.solve(triangle, (state.triangle[:-1, -1] + changes).T)
        return outputs.read(pd.Series(0.0, state.names)), np.where(singular, np.nan, coefficients)
