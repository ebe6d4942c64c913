"""Adds up the features of many reductions in one pass over the counts."""

from collections.abc import Mapping
from itertools import chain

import numpy as np

from pdboot import _kernels, _segments
from pdboot._engine.graph import Reduce
from pdboot._engine.reductions.base import Features
from pdboot._engine.runs import LabelRuns, Runs
from pdboot._schemes.design import Design
from pdboot._types import Array


class FeatureTable:
    """The features of reductions that have the same runs and weights. Each is kept once."""

    def __init__(
        self, features: Mapping[Reduce, Features], runs: Runs, design: Design, by_unit: bool
    ) -> None:
        """With `by_unit`, weights will come for each unit, and otherwise for each row."""
        self.runs = runs
        self.by_unit = by_unit
        self._design = design

        blocks = [np.ones((1, runs.bounds[-1]))]
        span_of = {id(None): slice(0, 1)}
        end = 1
        for feature in chain(*features.values()):
            if feature is not None and id(feature) not in span_of:
                blocks.append(feature[:, 0])
                span_of[id(feature)] = slice(end, end + len(feature))
                end += len(feature)
        # Where each reduction's features lie in the table.
        self.spans = {node: [span_of[id(each)] for each in features[node]] for node in features}

        stacked = np.vstack(blocks)
        self._bounds = runs.bounds
        # Under labels, the column of the weights that each row reads.
        self._columns: Array | None = None
        if isinstance(runs, LabelRuns):
            unit_of_row = design.unit_of_row if by_unit else None
            self._columns = runs.rows if unit_of_row is None else unit_of_row[runs.rows]
        elif by_unit:
            stacked = design.per_unit(stacked)
            self._bounds = design.group_units
        # A matrix product reads a grid's many features as they lie, which spares a transposition.
        as_they_lie = self._columns is None and len(stacked) > _kernels.FEW_FEATURES
        self._features = stacked if as_they_lie else np.ascontiguousarray(stacked)

    @property
    def n_sums(self) -> int:
        """Sums for each replicate and group."""
        return len(self._features) * (len(self._bounds) - 1) // self._design.n_groups

    def totals(self, weights: Array | None, large: bool) -> Array:
        """The sums (feature, replicate, run). `weights` is None for one of each."""
        if weights is None:
            return _segments.reduce(np.add, self._features[:, None], self._bounds)
        if self._columns is None:
            return _kernels.weighted_sums(weights, self._features, self._bounds, large)
        return _kernels.sums_by_label(weights, self._columns, self._features, self._bounds, large)

    def counts(self, weights: Array) -> Array:
        """`weights`, with their columns as `FixedRows.place_in_counts` promised."""
        return weights if self._columns is None else weights.take(self._columns, axis=1)

    def terms(self) -> Array:
        """What each unit adds to its group's sums: (sum, unit), by feature and then by label."""
        if self._columns is None:
            return self._features
        n_units = self._design.n_units
        label = _segments.owners(self._bounds) // self._design.n_groups
        bins = label * n_units + self._columns
        size = self.n_sums // len(self._features) * n_units
        terms = [np.bincount(bins, feature, size) for feature in self._features]
        return np.reshape(terms, (-1, n_units))
