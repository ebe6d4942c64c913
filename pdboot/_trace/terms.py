"""What a stand-in stands for, and the state of one trace."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar, cast

import numpy as np
import pandas as pd

from pdboot import _numbers, _segments
from pdboot._engine import cells
from pdboot._engine.graph import Apply, Fixed, Graph, GraphOutput, Labels, Moved, Node
from pdboot._engine.passes import Pass
from pdboot._engine.positions import usual_width
from pdboot._engine.program import Program
from pdboot._schemes.sampler import Sampler
from pdboot._trace.table import require
from pdboot._types import Array, Labelled

_Made = TypeVar("_Made")

_MOST_FEATURES = 10**8  # rows times reductions; past it the loop needs far less memory
_MOST_POSITIONS_FOR_A_ROW = 8


class Trace:
    """Collects what a statistic assumed, and the first thing that had to be refused."""

    def __init__(
        self, sampler: Sampler, relabelled: tuple[Hashable, ...], labels_only: bool, partial: bool
    ) -> None:
        self._sampler = sampler
        self.labels_only = labels_only
        self.partial = partial
        self.n_groups = sampler.design.n_groups
        self.n_rows = sampler.design.n_rows
        self.redrawn = sampler.redrawn
        self.moved = sampler.moved
        self.has_sampling_weights = sampler.has_sampling_weights
        self.keeps_axis = sampler.keeps_axis
        self.relabelled = relabelled
        self.guards: dict[Node, None] = {}
        self.refusal: str | None = None
        self.single_precision = False
        self.touched: set[Hashable] = set()  # dimensions whose cells were mixed or picked
        # Whether it ran Python's own code on results: a branch, a cast or another library.
        self.left_the_hooks = False
        self.counted: dict[Node, Selection] = {}  # for each node that is a len(), what it counts
        # For the node of a selection that is all but the last few rows of another: those two.
        self.shortened: dict[Node | None, tuple[Selection, int]] = {}
        self._reductions = 0
        self._made: dict[Hashable, tuple[Any, Any]] = {}

    def assume_finite(self, node: Node) -> None:
        self.guards[node] = None

    def assume(self, condition: Node | None) -> None:
        if condition is not None:
            self.assume_finite(
                self.once("true", (condition,), lambda: Apply(_if_true, (condition,)))
            )

    def on_the_data(self, node: Node) -> Array:
        """A reduced node's value (cell, group) on the data itself."""
        require(not (self.labels_only or self.partial), "whose value is not known in advance")
        program = Program(Graph([GraphOutput(node)]), self._sampler)
        value = Pass(program, self._sampler.original_batch()).values[node].data
        return np.broadcast_to(value[:, 0], (len(value), self.n_groups))

    def rows_on_the_data(self, nodes: Sequence[Node]) -> Array:
        """The values (node, row) of row-wise nodes with one cell, on the data itself."""
        require(not (self.labels_only or self.partial), "whose value is not known in advance")
        program = Program(Graph(list(map(GraphOutput, nodes))), self._sampler)
        values = Pass(program, self._sampler.original_batch()).values
        return np.array([np.broadcast_to(values[n].data[0, 0], self.n_rows) for n in nodes], float)

    def usual_value(self, node: Node) -> float:
        """A number's value on the data; with groups, the value that most of them give."""
        self.left_the_hooks = True
        values = self.on_the_data(node)[0, self._sampler.design.group_observations > 0]
        values, counts = np.unique(values[np.isfinite(values)], return_counts=True)
        require(len(values), "that is missing or infinite on the data")
        return float(values[counts.argmax()])

    def note_substitute(self, function: object) -> None:
        module = str(getattr(function, "__module__", "")).partition(".")[0]
        self.left_the_hooks |= not (function is len or module in ("numpy", "xarray"))

    def once(self, what: Hashable, sources: tuple[Any, ...], make: Callable[[], _Made]) -> _Made:
        """Make a thing once for the same `sources`, which are kept alive to keep their ids."""
        key = (what, *map(id, sources))
        if key not in self._made:
            self._made[key] = make(), sources
        return cast("_Made", self._made[key][0])

    def count_reduction(self) -> None:
        self._reductions += 1
        affordable = self._reductions <= max(50, min(20_000, _MOST_FEATURES // self.n_rows))
        require(affordable, "that makes too many separate reductions")

    @cached_property
    def group_of_row(self) -> Array:
        return _segments.owners(self._sampler.design.group_rows)

    def require_positions(self) -> None:
        """Refuse unless resamples can be laid out row by row, in their order."""
        require(not (self.labels_only or self.partial), "on rows that are not all at hand")
        design = self._sampler.design
        expands = design.frequency is not None
        require(not (expands and self._sampler.has_weights), "on a weighted table of counts")
        affordable = usual_width(design) <= max(10**5, _MOST_POSITIONS_FOR_A_ROW * self.n_rows)
        require(affordable, "on large counts, or on groups of very unequal sizes")

    def note_precision(self, values: Any) -> None:
        dtype = getattr(values, "dtype", None)
        if dtype is not None and dtype.kind == "f":
            size = getattr(dtype, "subtype", dtype).itemsize  # a sparse dtype wraps another
            require(size > 2, "in half precision, which keeps only three digits")
            self.single_precision |= size < 8

    def floats(self, values: Any) -> Array:
        """A Series or array of numbers or durations, as doubles."""
        numeric = values.dtype.kind == "m" or _numbers.is_numeric(values)
        require(numeric, f"on values of dtype {values.dtype}")
        self.note_precision(values)
        converted = _numbers.floats(values)
        if is_nullable(values) and values.dtype.kind == "f":
            require(np.isnan(converted).sum() == values.isna().sum(), "on both NaN and pd.NA")
        return converted


def _if_true(condition: Array) -> Array:
    return np.where(condition > 0.5, 0, np.nan)


def is_nullable(values: Any) -> bool:
    """Whether missing values are pd.NA. A sparse column's are NaN."""
    return getattr(getattr(values, "dtype", None), "na_value", None) is pd.NA


# The `Selection.index` of an array that was sorted or sliced. It pairs with any other by position.
NO_INDEX = object()


@dataclass(frozen=True, eq=False)
class Selection:
    """The rows that are left after filters."""

    mask: Array | None = None  # those that are the same in every resample
    node: Node | None = None  # those that are not
    weights: Node | None = None  # set for a reduction by name under a weight scheme
    by: Labels | None = None  # set for a reduction of each label's rows
    # Sorting and slicing move values to other positions, and their labels with them. Series whose
    # labels moved alike share a token here. None if the labels have not moved.
    index: object = None

    def __and__(self, other: "Selection") -> "Selection":
        require(self._aligns_with(other), "between Series whose labels are in different orders")
        if self.covers(other) or other.covers(self):
            return other if self.covers(other) else self
        masks = [mask for mask in (self.mask, other.mask) if mask is not None]
        nodes = tuple(node for node in (self.node, other.node) if node is not None)
        return Selection(
            np.logical_and.reduce(masks) if masks else None,
            Apply(np.multiply, nodes) if len(nodes) == 2 else next(iter(nodes), None),
            self.weights or other.weights,
            self.by or other.by,
            self.index,
        )

    def _aligns_with(self, other: "Selection") -> bool:
        return self.index is other.index or NO_INDEX in (self.index, other.index)

    def covers(self, other: "Selection") -> bool:
        """Whether this has every row of `other`, in every resample."""
        if self.node not in (None, other.node) or self.weights not in (None, other.weights):
            return False
        if self.by not in (None, other.by) or not self._aligns_with(other):
            return False
        if self.mask is None or self.mask is other.mask:
            return True
        return bool(self.mask.all() if other.mask is None else self.mask[other.mask].all())

    def matches(self, other: "Selection") -> bool:
        return self is other or (self.covers(other) and other.covers(self))


EVERY_ROW = Selection()


@dataclass(frozen=True, eq=False)
class Term:
    trace: Trace

    noun = ""  # what the docs and the notes call it

    def as_result(self) -> "Term":
        """The term that stands for this one when the statistic returns it."""
        return self


@dataclass(frozen=True, eq=False)
class RowWise(Term):
    """A term with one value for each selected row."""

    selection: Selection

    def within(self, selection: Selection) -> Self:
        rows = self.selection
        if selection.index is not rows.index:  # a filter has no index, and a frame imposes its own
            rows = replace(rows, index=selection.index or rows.index)
            selection = replace(selection, index=rows.index)
        narrowed = rows & selection
        return self if narrowed is self.selection else replace(self, selection=narrowed)


@dataclass(frozen=True, eq=False)
class Column(RowWise):
    """A Series or an array.

    Without `node`, `values` is the real thing for all rows, whatever the selection. With
    it, the values differ between resamples, and `values` only shows their type.
    """

    values: Labelled
    node: Node | None = None
    moved: bool = False  # made only of columns that a permutation moves

    noun = "Series"

    def __post_init__(self) -> None:
        index = self.selection.index
        if index is not None and self.is_array != (index is NO_INDEX):
            # An array sheds its labels. A Series made from one has labels that we do not know.
            rows = replace(self.selection, index=NO_INDEX if self.is_array else object())
            object.__setattr__(self, "selection", rows)

    @property
    def is_array(self) -> bool:
        return isinstance(self.values, np.ndarray)

    @cached_property
    def example(self) -> Labelled:
        return self.values[:1] if self.is_array else self.values.iloc[:1]

    def as_node(self) -> Node:
        if self.node is not None:
            # Of text or dates that were sorted or sliced, the node knows only which are missing.
            require(self.values.dtype.kind in "biufm", f"on values of dtype {self.values.dtype}")
            return self.node
        return self.trace.once("node", (self.values,), self._leaf)

    def _leaf(self) -> Node:
        is_mask = self.values.dtype == bool
        values = np.asarray(self.values) if is_mask else self.trace.floats(self.values)
        return (Moved if self.moved else Fixed)(values[None, None])


@dataclass(frozen=True, eq=False)
class Frame(RowWise):
    """The columns `labels`: those in `made`, and the rest from `data`."""

    data: Labelled
    labels: Labelled
    made: dict[Hashable, Column] = field(default_factory=dict)

    noun = "DataFrame"


@dataclass(frozen=True, eq=False)
class Matrix(Term):
    """A frame's values."""

    columns: list[Column]
    transposed: bool = False

    noun = "2-D array"


@dataclass(frozen=True, eq=False)
class Scalar(Term):
    """One number a resample, of the type of `example`. Inside a rule, it may be one a label."""

    node: Node
    example: Any
    present: Node | None = None  # as an item: whether the resample has its label

    noun = "number"


@dataclass(frozen=True, eq=False)
class Reduced(Term):
    """A Series, DataFrame or array of results: one node, with a cell for each.

    `places` is a real one that holds the cells' numbers. So the library itself does the picking,
    sorting and renaming, on `places`, and the node stays as it is.
    """

    places: Labelled
    node: Node
    examples: Sequence[Any]  # of each cell's type, since a table's columns may differ in it
    present: Node | None = None  # for each cell, whether the resample has its label
    ordered: bool = True  # false when the order of the labels depends on the resample

    noun = "reduced result"

    @classmethod
    def of(cls, places: Labelled, items: Sequence[Scalar]) -> Self:
        """From single numbers, which `places` numbers."""
        node = cells.join([item.node for item in items])
        return cls(items[0].trace, places, node, [item.example for item in items])

    def take(self, places: Labelled) -> "Reduced":
        """Only the cells in `places`, numbered from 0 in the order that it has them."""
        picks = np.ravel(places)
        size = len(self.examples)
        return replace(
            self,
            places=renumbered(places),
            node=cells.take(self.node, size, picks),
            examples=[self.examples[cell] for cell in picks.tolist()],
            present=self.present and cells.take(self.present, size, picks),
        )

    def in_order(self) -> "Reduced":
        """The same results, with cell i at place i."""
        return self.take(self.places)

    def item(self, cell: int) -> Scalar:
        single = self.take(np.array([cell]))
        return Scalar(self.trace, single.node, single.examples[0], single.present)


def renumbered(places: Labelled) -> Labelled:
    """The same labels and shape, numbered from 0."""
    numbers = np.arange(places.size).reshape(places.shape)
    if isinstance(places, pd.DataFrame):
        return pd.DataFrame(numbers, places.index, places.columns)
    return pd.Series(numbers, places.index) if isinstance(places, pd.Series) else numbers


@dataclass(frozen=True, eq=False)
class Indexer(Term):
    """`.loc` or `.iloc` of a term, before the brackets."""

    pick: Callable[[Any], Any]
    rows: Term | None = None  # the Series or frame, if this is the `.loc` of one
    owner: Any = None  # a frame's stand-in, which an assignment changes

    noun = "indexer"
