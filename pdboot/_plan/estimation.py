"""The verbs that bootstrap a statistic."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

from pdboot import _checks
from pdboot._immutable import Immutable
from pdboot._labels.types import ResultTable, Values
from pdboot._plan import lazy, running, samples
from pdboot._plan.base import Verbs
from pdboot._plan.types import FillValue, Statistic
from pdboot._plots.request import check_request
from pdboot._record import tables
from pdboot._record.options import IntervalOptions, check_band, check_options, require_estimation
from pdboot._results.jackknife import JackknifeResult
from pdboot._results.result import BootResult
from pdboot._schemes.rules import IntervalRules
from pdboot._statistics import names
from pdboot._statistics.aggregation import aggregation
from pdboot._types import Labelled
from pdboot._warnings import one_warning, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Verb = TypeVar("_Verb", bound=Callable[..., Any])


def _takes_level(verb: _Verb) -> _Verb:
    """Warn of ``ci("quantile", 0.9)``, which reads like pandas' ``agg("quantile", 0.9)``.

    Only a wrapper can tell that call from one that names ``level=``.
    """

    @wraps(verb)
    def checked_verb(self: Any, *args: Any, **options: Any) -> Any:
        with one_warning():
            limits = verb(self, *args, **options)
            if len(args) == 2 and names.has_bare_quantile(args[0]):
                warn(
                    f'{args[1]} is taken as the confidence level, and "quantile" alone is the '
                    f"median. For that quantile, use {verb.__name__}(lambda d: "
                    f'd.quantile({args[1]})); for the median, write "median".'
                )
        return limits

    return cast("_Verb", checked_verb)


class SummaryVerbs(Immutable):
    """`run`, and the shortcuts to its result's members."""

    def _as_plan(self) -> "SummaryVerbs":
        """This plan. The bare accessor makes one, with a seed of its own."""
        return self

    @property
    def _rules(self) -> IntervalRules:
        raise NotImplementedError

    @property
    def _scheme(self) -> str:
        raise NotImplementedError

    def _bootstrap(
        self,
        statistic: Statistic,
        fill_value: FillValue,
        options: IntervalOptions | None = None,
        read_once: bool = False,
    ) -> BootResult:
        """With `read_once`, one member will be read, and it keeps the cells of a grid apart."""
        raise NotImplementedError

    def run(self, statistic: Statistic = "mean", *, fill_value: FillValue = None) -> BootResult:
        """Compute a statistic on every resample.

        Parameters
        ----------
        statistic : callable, str, list or dict
            A function of the resample, a name, or a list or dict of those. A dict's keys name
            the outputs. After `survey`, `replicate_weights`, `bayesian` or `weighted`, a
            function takes ``(d, weights)``.

            The names are "mean", "median", "sum", "prod", "min", "max", "var", "std", "sem",
            "skew", "kurt", "count", "size", "nunique", "any" and "all"; also "corr" and "cov" for
            a DataFrame, and "value_counts" for a Series. They skip missing values, and leave out
            columns of text. For the 90th percentile, pass ``lambda d: d.quantile(0.9)``.
        fill_value : scalar, optional
            The value for a label that a resample lacks, such as 0 for ``value_counts``. Without
            it, that replicate counts as failed for that label. It also pads the end of an array,
            list or tuple that is shorter than the estimate.

        Returns
        -------
        BootResult

        Examples
        --------
        >>> result = law.boot(seed=0).run(lambda d: d.LSAT.corr(d.GPA))
        >>> round(float(result.se), 2), result.engine
        (0.13, 'batch')
        """
        with one_warning():
            return self._bootstrap(statistic, fill_value)

    @_takes_level
    def ci(
        self,
        statistic: Statistic = "mean",
        level: float = 0.95,
        *,
        method: str | Sequence[str] | None = None,
        alternative: str = "two-sided",
        se: str | Callable[..., Any] | None = None,
        inner_B: int | None = None,
        fill_value: FillValue = None,
    ) -> ResultTable:
        """A confidence interval for a statistic.

        This is short for ``run(statistic).ci(...)``. `run` and `BootResult.ci` have the arguments.

        Examples
        --------
        >>> law.boot(seed=0).ci("median", method="percentile")
              estimate   lower  upper
        LSAT    580.00  575.00  651.0
        GPA       3.07    2.88    3.3
        """
        plan = self._as_plan()
        options = check_options(plan._rules, plan._scheme, level, method, alternative, se, inner_B)
        result = plan._bootstrap(statistic, fill_value, options, read_once=True)
        return result._read_limits(tables.ci, options)

    @_takes_level
    def summary(
        self,
        statistic: Statistic = "mean",
        level: float = 0.95,
        *,
        method: str | Sequence[str] | None = None,
        alternative: str = "two-sided",
        se: str | Callable[..., Any] | None = None,
        inner_B: int | None = None,
        fill_value: FillValue = None,
    ) -> ResultTable:
        """Estimate, bias, standard error and limits. Short for ``run(...).summary(...)``."""
        plan = self._as_plan()
        options = check_options(plan._rules, plan._scheme, level, method, alternative, se, inner_B)
        result = plan._bootstrap(statistic, fill_value, options, read_once=True)
        return result._read_limits(tables.summary, options)

    @_takes_level
    def band(
        self,
        statistic: Statistic = "mean",
        level: float = 0.95,
        *,
        scale: str | None = "auto",
        project: Callable[[Any], Any] | None = None,
        fill_value: FillValue = None,
    ) -> ResultTable:
        """Limits corrected for multiple comparisons. Short for ``run(...).band(...)``."""
        plan = self._as_plan()
        check_band(plan._rules, level, scale)
        return plan._bootstrap(statistic, fill_value).band(level, scale=scale, project=project)

    def se(self, statistic: Statistic = "mean", *, fill_value: FillValue = None) -> Values:
        """The standard error of a statistic. Short for ``run(statistic).se``."""
        with one_warning():
            return self._bootstrap(statistic, fill_value, read_once=True).se

    def bias(self, statistic: Statistic = "mean", *, fill_value: FillValue = None) -> Values:
        """The bias of a statistic. Short for ``run(statistic).bias``."""
        plan = self._as_plan()
        require_estimation(plan._rules, "bias")
        with one_warning():
            return plan._bootstrap(statistic, fill_value, read_once=True).bias

    def plot(
        self,
        statistic: Statistic = "mean",
        kind: str | None = None,
        *,
        ax: "Axes | None" = None,
        level: float = 0.95,
        method: str | None = None,
        hue: Hashable = None,
        col: Hashable = None,
        fill_value: FillValue = None,
        **style: Any,
    ) -> "Axes":
        """Draw a statistic with its interval. Short for ``run(statistic).plot(...)``."""
        plan = self._as_plan()
        request = check_request(plan._rules, plan._scheme, kind, ax, level, method, hue, col, style)
        with one_warning():
            options = None if request.is_default_interval else request.options
            result = plan._bootstrap(statistic, fill_value, options)
            return result.plot(kind, ax=ax, level=level, method=method, hue=hue, col=col, **style)


class EstimationVerbs(Verbs, SummaryVerbs):
    @property
    def _rules(self) -> IntervalRules:
        return self._recipe.sampler.rules

    @property
    def _scheme(self) -> str:
        return self._recipe.sampler.name

    def _bootstrap(
        self,
        statistic: Statistic,
        fill_value: FillValue,
        options: IntervalOptions | None = None,
        read_once: bool = False,
    ) -> BootResult:
        recipe = self._recipe
        running.check_time_order(recipe)
        cells = lazy.cells_to_cut(recipe, statistic, read_once)
        if cells is not None:  # a Dask array or a large grid: each piece is run when it is read
            bootstrap = partial(running.bootstrap, statistic, fill_value, options)
            return lazy.LazyBootResult(recipe, cells, lazy.frozen(bootstrap))
        return BootResult(running.bootstrap(statistic, fill_value, options, recipe.loaded()))

    def agg(self, func: Any = None, *args: Any, **kwargs: Any) -> BootResult:
        """Like `run`, with a statistic for each column, written as for pandas' ``agg``.

        For instance ``agg({"age": "median"})``, ``agg(["mean", "std"])`` or
        ``agg(p90=("delay", lambda x: x.quantile(0.9)))``. The names are those of `run`. The result
        has the labels of pandas' answer, stacked into one index.

        Examples
        --------
        >>> law.boot(seed=0).agg({"LSAT": "median", "GPA": "mean"}).estimate.round(2)
        LSAT    580.00
        GPA       3.09
        dtype: float64
        """
        recipe = self._recipe
        with one_warning():
            statistic = aggregation(recipe.prepared, recipe.sampler.has_weights, func, args, kwargs)
            return self._bootstrap(statistic, None)

    def samples(self, *, ignore_index: bool | None = None) -> Iterator[Labelled]:
        """Iterate over the resamples themselves, the very ones that `run` uses.

        Each has the rows of all groups, one group after another. A scheme with weights gives
        ``(data, weights)``.

        Parameters
        ----------
        ignore_index : bool, optional
            False keeps each row's label, so that the rows left out can be found. True
            renumbers the rows. By default an unnamed integer index is renumbered and any
            other goes with its rows, except that blocks leave the time axis in place.

        Examples
        --------
        >>> [sample.shape for sample in law.boot(B=2).samples()]
        [(15, 2), (15, 2)]
        """
        if ignore_index is not None:
            ignore_index = _checks.flag("ignore_index", ignore_index)
        return samples.samples(self._recipe, ignore_index)

    def jackknife(self, statistic: Statistic, *, d: int = 1) -> JackknifeResult:
        """The jackknife: compute a statistic with `d` rows left out at a time.

        With ``cluster``, it leaves out clusters. For ``d`` above 1, all subsets are used if
        there are at most B, and B random ones otherwise.

        Notes
        -----
        For a median or other quantile, ``d=1`` does not give a consistent standard error.
        Choose ``d`` between √n and n.

        Examples
        --------
        >>> round(float(law.boot.jackknife(lambda d: d.LSAT.corr(d.GPA)).se), 4)
        0.1425
        """
        recipe = self._recipe
        make = partial(running.jackknife, statistic, _checks.whole_number("d", d))
        recipe.require_no_scheme("jackknife()")
        with one_warning():
            cells = lazy.cells_to_cut(recipe, statistic)
            if cells is not None:
                return lazy.LazyJackknifeResult(recipe, cells, lazy.frozen(make))
            return JackknifeResult(make(recipe.loaded()))
