"""`.boot` on Dask frames, series and their groupby."""

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pdboot import _checks
from pdboot._partitions.keys import Partitioned
from pdboot._partitions.regression import PairsByPartition
from pdboot._partitions.source import RULES, Frames
from pdboot._plan.estimation import SummaryVerbs
from pdboot._plan.plan import Plan, unknown_member
from pdboot._plan.settings import Settings
from pdboot._plan.types import FillValue, Seed, Statistic
from pdboot._record.options import IntervalOptions
from pdboot._results.result import BootResult
from pdboot._schemes.rules import IntervalRules
from pdboot._warnings import one_warning

_IN_MEMORY = "Take a .sample(), .compute() it, and use .boot on the pandas frame."


class DaskPlan(SummaryVerbs):
    """How to resample a Dask frame: Poisson weights, in one pass. Verbs compute at once."""

    def __init__(self, _frames: Frames) -> None:
        self._frames = _frames

    @property
    def _source(self) -> Frames:
        return self._frames

    @property
    def _rules(self) -> IntervalRules:
        return RULES

    @property
    def _scheme(self) -> str:
        return self._source.scheme

    def _bootstrap(
        self,
        statistic: Statistic,
        fill_value: FillValue,
        options: IntervalOptions | None = None,
        read_once: bool = False,
    ) -> BootResult:
        return self._source.result(statistic, fill_value)

    def groupby(self, *args: Any, **kwargs: Any) -> "DaskPlan":
        """Bootstrap each group. Takes the arguments of the frame's own ``groupby``."""
        frames = self._source
        if frames.source.keys:
            raise ValueError("The plan is already grouped. Name all keys at once.")
        return DaskPlan(replace(frames, source=frames.source.grouped(*args, **kwargs)))

    def pairs(self, formula: str, **options: object) -> BootResult:
        """Bootstrap the coefficients of least squares. Terms must be functions of single rows.

        The result has no ``fit`` and no ``predict``. For a function of the coefficients,
        use its ``transform``.
        """
        frames = self._source
        if options or frames.source.data.ndim != 2:
            raise TypeError(
                f"pairs() takes a Dask DataFrame and a formula alone, not {list(options)}. "
                f"For a function of the coefficients use transform(). Otherwise: {_IN_MEMORY}"
            )
        summary = PairsByPartition(formula, frames.source)
        with one_warning():
            return frames.bootstrap(summary, f"OLS({formula})")

    def __getitem__(self, columns: Hashable | list[Any]) -> "DaskPlan":
        frames = self._source
        return DaskPlan(
            replace(frames, source=replace(frames.source, data=frames.source.data[columns]))
        )

    __iter__ = None  # or Python would iterate through __getitem__

    if not TYPE_CHECKING:  # or a misspelt method would pass the type checker

        def __getattr__(self, name: str) -> "DaskPlan":
            return self._column(name)

    def _column(self, name: str) -> "DaskPlan":
        """A column of a grouped plan, as an attribute. Any other name is an error."""
        if name.startswith("_"):
            raise AttributeError(name)
        if hasattr(Plan, name):
            raise TypeError(f"{name}() cannot be done in one pass over a Dask frame. {_IN_MEMORY}")
        source = self._source.source
        columns = list(getattr(source.data._meta, "columns", ())) if source.keys else []
        if name not in columns:
            raise unknown_member(self, name, columns)
        return self[name]

    def __repr__(self) -> str:
        frames = self._source
        return (
            f"<Bootstrap plan: {frames.scheme}, B={frames.settings.B}, seed={frames.settings.seed}>"
        )


class DaskBoot(DaskPlan):
    """Resampling for this Dask frame. ``data.boot.verb()`` means ``data.boot().verb()``."""

    def __init__(self, data: Any) -> None:
        self._data = data

    @property
    def _source(self) -> Frames:
        return self()._source

    def _as_plan(self) -> DaskPlan:
        return self()

    def __call__(
        self, B: int = 9999, *, seed: Seed = None, cluster: Any = None, **others: object
    ) -> DaskPlan:
        """Make a plan. `cluster` is a column, whose clusters may span partitions.

        A seed repeats a result for the same partitions; with `cluster`, for any.
        """
        defaults = {"engine": ("auto", "batch"), "progress": ("auto", False)}
        for name, value in others.items():
            is_default = isinstance(value, str | bool) and value in defaults.get(name, ())
            if value is not None and not is_default:
                raise ValueError(
                    f"{name}= has no meaning on a Dask frame, where Dask runs one pass of Poisson "
                    "weights. Leave it out; in place of strata, use groupby."
                )
        options = Settings.checked(_checks.whole_number("B", B), seed, None, "batch", False)
        source = Partitioned.of(self._data)
        if cluster is not None:
            source = source.clustered_by(cluster)
        return DaskPlan(Frames(source, options))
