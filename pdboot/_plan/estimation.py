"""The verbs that bootstrap a statistic."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, wraps
from operator import attrgetter, methodcaller
from typing import Any, Protocol, TypeVar, cast

from pdboot import _checks
from pdboot._immutable import Immutable
from pdboot._plan import deferred, running
from pdboot._plan.base import Verbs
from pdboot._plan.recipe import Recipe
from pdboot._results import plots
from pdboot._results.jackknife import JackknifeResult
from pdboot._results.request import Offer, Request, check_request, require_estimation
from pdboot._results.result import BootResult, check_band, checked
from pdboot._statistics import names
from pdboot._types import Labelled
from pdboot._warnings import one_warning, warn

_Verb = TypeVar("_Verb", bound=Callable[..., Any])


class Source(Protocol):
    """Where replicates come from: data in this process, or a Dask frame."""

    @property
    def offer(self) -> Offer: ...

    def result(
        self, statistic: Any, fill_value: Any, request: Request | None = None, by_cell: bool = False
    ) -> BootResult:
        """With `by_cell`, the result will be read once, by a member that keeps cells apart."""


@dataclass(frozen=True)
class _Local:
    recipe: Recipe

    @property
    def offer(self) -> Offer:
        return Offer.of(self.recipe.sampler)

    def result(
        self, statistic: Any, fill_value: Any, request: Request | None = None, by_cell: bool = False
    ) -> BootResult:
        running.check_time_order(self.recipe)
        make = partial(_bootstrap, statistic, fill_value, request)
        return deferred.or_now(deferred.DeferredBootstrap, self.recipe, statistic, make, by_cell)


def _bootstrap(
    statistic: Any, fill_value: Any, request: Request | None, recipe: Recipe
) -> BootResult:
    return checked(BootResult, running.run(recipe, statistic, fill_value, request))


def _read(
    source: Source,
    statistic: Any,
    fill_value: Any,
    member: Callable[[BootResult], Labelled],
    request: Request | None = None,
) -> Labelled:
    with one_warning():
        return member(source.result(statistic, fill_value, request, by_cell=True))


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

    @property
    def _source(self) -> Source:
        raise NotImplementedError

    def run(self, statistic: Any, *, fill_value: Any = None) -> BootResult:
        """Compute a statistic on every resample.

        Parameters
        ----------
        statistic : callable, str, list or dict
            A function of the resample, the name of a pandas reduction, or a list or dict of
            those. Dict keys name the outputs. Under a weight scheme a function takes
            ``(d, weights)``.
        fill_value : scalar, optional
            The value of a label that a resample lacks, such as 0 for ``value_counts``.
            By default that replicate counts as failed for that label, and an array, list or
            tuple of another length fails as a whole. With `fill_value` its end is padded.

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
            return self._source.result(statistic, fill_value)

    def _interval(self, member: str, statistic: Any, fill_value: Any, **options: Any) -> Labelled:
        source = self._source
        request = check_request(source.offer, **options)
        return _read(source, statistic, fill_value, methodcaller(member, **options), request)

    @_takes_level
    def ci(
        self,
        statistic: Any = "mean",
        level: float = 0.95,
        *,
        method: str | Sequence[str] | None = None,
        alternative: str = "two-sided",
        se: str | Callable[..., Any] | None = None,
        inner_B: int | None = None,
        fill_value: Any = None,
    ) -> Labelled:
        """Confidence limits for a statistic: `run`, then `BootResult.ci`.

        Examples
        --------
        >>> law.boot(seed=0).ci("median", method="percentile")
              estimate   lower  upper
        LSAT    580.00  575.00  651.0
        GPA       3.07    2.88    3.3
        """
        return self._interval(
            "ci",
            statistic,
            fill_value,
            level=level,
            method=method,
            alternative=alternative,
            se=se,
            inner_B=inner_B,
        )

    @_takes_level
    def summary(
        self,
        statistic: Any = "mean",
        level: float = 0.95,
        *,
        method: str | Sequence[str] | None = None,
        alternative: str = "two-sided",
        se: str | Callable[..., Any] | None = None,
        inner_B: int | None = None,
        fill_value: Any = None,
    ) -> Labelled:
        """Estimate, bias, standard error and limits: `run`, then `BootResult.summary`."""
        return self._interval(
            "summary",
            statistic,
            fill_value,
            level=level,
            method=method,
            alternative=alternative,
            se=se,
            inner_B=inner_B,
        )

    @_takes_level
    def band(
        self,
        statistic: Any = "mean",
        level: float = 0.95,
        *,
        scale: str | None = "se",
        project: Callable[[Any], Any] | None = None,
        fill_value: Any = None,
    ) -> Labelled:
        """Limits for all outputs at once: `run`, then `BootResult.band`."""
        source = self._source
        check_band(source.offer, level, scale)
        with one_warning():
            return source.result(statistic, fill_value).band(level, scale=scale, project=project)

    def se(self, statistic: Any = "mean", *, fill_value: Any = None) -> Labelled:
        """The standard error of a statistic: `run`, then `BootResult.se`."""
        return _read(self._source, statistic, fill_value, attrgetter("se"))

    def bias(self, statistic: Any = "mean", *, fill_value: Any = None) -> Labelled:
        """The bias of a statistic: `run`, then `BootResult.bias`."""
        source = self._source
        require_estimation(source.offer, "bias")
        return _read(source, statistic, fill_value, attrgetter("bias"))

    def plot(
        self,
        statistic: Any = "mean",
        kind: str | None = None,
        *,
        ax: Any = None,
        fill_value: Any = None,
    ) -> Any:
        """Draw a statistic's distribution: `run`, then `BootResult.plot`."""
        plots.check_kind(kind)
        with one_warning():
            return self._source.result(statistic, fill_value).plot(kind, ax=ax)


class EstimationVerbs(Verbs, SummaryVerbs):
    @property
    def _source(self) -> Source:
        return _Local(self._recipe)

    def samples(self, *, ignore_index: bool | None = None) -> Iterator[Labelled]:
        """Iterate over the resamples themselves, the very ones that `run` uses.

        Groups come one after another in a single object. A weight scheme gives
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
        return running.samples(self._recipe, ignore_index)

    def jackknife(self, statistic: Any, *, d: int = 1) -> JackknifeResult:
        """Compute a statistic with `d` units left out at a time.

        With ``cluster``, the units are clusters. For ``d`` above 1, all subsets are used if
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
        recipe, make = (
            self._recipe,
            partial(running.jackknife, statistic, _checks.whole_number("d", d)),
        )
        recipe.require_no_scheme("jackknife()")
        with one_warning():
            return deferred.or_now(deferred.DeferredJackknife, recipe, statistic, make)
