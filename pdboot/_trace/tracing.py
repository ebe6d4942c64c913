"""Runs a statistic on stand-ins and reads off its graph."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._engine.graph import Graph, GraphOutput, Weights
from pdboot._schemes.sampler import Sampler
from pdboot._trace import arithmetic
from pdboot._trace.pandas import reductions
from pdboot._trace.pandas.elementwise import source_column
from pdboot._trace.refusals import Untraceable, of_error
from pdboot._trace.stand_ins import StandIn, unwrap, wrap
from pdboot._trace.substitutes import CURRENT_TRACE, traceable
from pdboot._trace.table import Unsupported, require
from pdboot._trace.terms import EVERY_ROW, Column, Frame, Reduced, Scalar, Term, Trace, renumbered
from pdboot._trace.xarray import grids
from pdboot._trace.xarray.grids import ROW, Grid, Grids
from pdboot._types import Labelled
from pdboot._warnings import silence


@dataclass(frozen=True, eq=False)
class TracedStatistic:
    graph: Graph
    returned: Any  # what the statistic returned, with each value replaced by its slot
    single_precision: bool
    touched: frozenset[Hashable]
    left_the_hooks: bool  # see `Trace`


def trace_statistic(
    function: Callable[..., Any],
    data: Labelled,
    sampler: Sampler,
    *,
    dims: tuple[Hashable, ...] = (),
    relabelled: tuple[Hashable, ...] = (),
    labels_only: bool = False,
    partial: bool = False,
) -> TracedStatistic:
    """Trace `function`, or raise `Untraceable` with the operation that prevents it.

    xarray `data` has its `dims` stacked into `ROW`. With `labels_only`, no values are read
    and the graph is of no use, but the labels of the result are right. With `partial`, `data`
    is one of several parts, so the graph must not take short cuts that its values allow.
    """
    trace = Trace(sampler, relabelled, labels_only, partial)
    outputs = _Outputs()
    token = CURRENT_TRACE.set(trace)
    try:
        with silence():
            args = [_root(trace, data, dims)]
            if sampler.has_weights:
                args.append(_weights(trace, dims))
            returned = outputs.number(traceable(function)(*wrap(args)))
    except Unsupported as reason:
        raise Untraceable(trace.refusal or str(reason)) from None
    except Exception as error:
        raise Untraceable(trace.refusal or of_error(error)) from None
    finally:
        CURRENT_TRACE.reset(token)
    if trace.refusal:
        raise Untraceable(trace.refusal)
    graph = Graph(outputs.outputs, list(trace.guards))
    return TracedStatistic(
        graph, returned, trace.single_precision, frozenset(trace.touched), trace.left_the_hooks
    )


def weigh(data: StandIn, weights: StandIn) -> Any:
    """A stand-in whose reductions take their weighted forms."""
    term, node = unwrap(data), unwrap(weights).node
    if isinstance(term, Grids):
        return wrap(term.map(lambda grid: replace(grid, weights=node)))
    if isinstance(term, Grid):
        return wrap(replace(term, weights=node))
    return wrap(reductions.weighted(term, node))


def _root(trace: Trace, data: Labelled, dims: tuple[Hashable, ...]) -> Term:
    if isinstance(data, pd.DataFrame):
        plain = data.columns.is_unique and data.columns.nlevels == 1
        require(plain, "a frame with repeated or multi-level column names")
        return Frame(trace, EVERY_ROW, data, data.columns)
    if isinstance(data, pd.Series):
        return source_column(trace, data.name, data)
    if isinstance(data, xr.DataArray):
        return grids.source(trace, dims, data.name, data)
    along = [
        name for name, values in data.items() if ROW in values.dims and name not in trace.relabelled
    ]
    variables = {name: grids.source(trace, dims, name, data[name]) for name in along}
    return Grids(trace, variables, complete=len(along) == len(data))


def _weights(trace: Trace, dims: tuple[Hashable, ...]) -> Term:
    if dims:
        return Grid(trace, dims, xr.DataArray([1.0], dims=ROW), Weights())
    return Column(trace, EVERY_ROW, pd.Series([1.0]), Weights())


class _Outputs:
    """Numbers the values that a statistic returns, keeping the containers around them."""

    def __init__(self) -> None:
        self.outputs: list[GraphOutput] = []
        self._slots = 0

    def _add(self, output: GraphOutput) -> float:
        """Returns the output's first slot."""
        self.outputs.append(output)
        self._slots += output.cells
        return float(self._slots - output.cells)

    def number(self, value: Any) -> Any:
        value = unwrap(value)
        if isinstance(value, Term):
            return self._term(value.as_result())
        if isinstance(value, dict):
            return type(value)({key: self.number(item) for key, item in value.items()})
        if isinstance(value, list | tuple):
            items = [self.number(item) for item in value]
            return value._make(items) if hasattr(value, "_make") else items
        if isinstance(value, pd.Series | pd.DataFrame | np.ndarray):
            slots = np.reshape([self.number(item) for item in np.asarray(value).flat], value.shape)
            return renumbered(value) * 0 + slots
        try:
            return self._add(GraphOutput(arithmetic.constant(value)))
        except Unsupported:
            raise Unsupported(
                f"returning a {type(value).__name__} made outside the trace"
            ) from None

    def _term(self, term: Term) -> Any:
        if isinstance(term, Scalar):
            return self._add(GraphOutput(term.node, term.present))
        if isinstance(term, Reduced):
            term = term.in_order()
            return term.places + self._add(GraphOutput(term.node, term.present, term.places.size))
        if isinstance(term, Grids) and term.complete:
            return xr.Dataset({name: self._term(grid) for name, grid in term.variables.items()})
        if isinstance(term, Grid) and not term.by_row:
            first_slot = self._add(GraphOutput(term.as_node(), cells=term.cells.size))
            return term.cells.copy(data=term.cells.values + first_slot)
        raise Unsupported(f"returning a {term.noun} that is not reduced")
