"""What a bootstrap returns."""

from collections.abc import Callable, Sequence
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from pdboot import _checks
from pdboot._immutable import Immutable
from pdboot._intervals import inference
from pdboot._labels import export
from pdboot._labels.output_labels import Fields, OutputLabels, Role, limit_fields
from pdboot._results import band, cautions, derived, diagnostics, one_sided, plots
from pdboot._results.display import Displayed
from pdboot._results.request import Request, check_request, require_estimation
from pdboot._results.run import Run
from pdboot._types import Array, Labelled
from pdboot._warnings import one_warning

_Result = TypeVar("_Result", bound="BootResult")
_ALLOW_FOR_SIZE = ("expanded", "studentized", "calibrated")


class BootResult(Immutable, Displayed):
    """The replicates of a statistic. Every summary is read from them without drawing again.

    Values are labelled as pandas or xarray would label the statistic's own result, with the
    keys of any groups outermost. Get one from ``plan.run``; it has no public constructor.

    Examples
    --------
    >>> result = rats.weight.boot(seed=0).run("mean")
    >>> round(float(result.estimate), 2), result.B, result.engine
    (54.67, 9999, 'batch')
    """

    __module__ = "pdboot"

    def __init__(self, _run: Run) -> None:
        self._run = _run

    @property
    def _shape(self) -> OutputLabels:
        return self._run.experiment.labels

    def _read(self, compute: Callable[[Any], Array], role: Role) -> Labelled:
        with np.errstate(all="ignore"):
            return self._shape.wrap(compute(self._run.dist), role)

    @property
    def estimate(self) -> Labelled:
        """The statistic of the original data."""
        return self._shape.wrap(self._run.dist.estimate)

    @property
    def replicates(self) -> Labelled:
        """The statistic of each resample; NaN where it failed."""
        return self._shape.replicates(self._run.dist.replicates)

    @property
    def probabilities(self) -> Labelled:
        """The probability of each replicate of an exact bootstrap.

        A Series if all outputs share them, and otherwise shaped like `replicates`.
        """
        probabilities = self._run.dist.probabilities
        if probabilities is None:
            raise AttributeError("Only the result of .exact() has probabilities.")
        if self._run.not_joint or self._shape.is_grid:
            return self._shape.replicates(probabilities, "plain")
        return pd.Series(probabilities[0], name="probability", copy=True).rename_axis("replicate")

    @property
    def se(self) -> Labelled:
        """The standard error: the standard deviation of the replicates, dividing by B."""
        cautions.about_small_strata(self._run)
        return self._read(lambda dist: dist.se, "spread")

    @property
    def var(self) -> Labelled:
        """The variance of the replicates, dividing by B."""
        refuse_times(self._shape, "var")
        cautions.about_small_strata(self._run)
        return self._read(lambda dist: dist.se**2, "plain")

    @property
    def bias(self) -> Labelled:
        """The mean of the replicates less the estimate."""
        require_estimation(self._run.experiment.offer, "bias")
        return self._read(lambda dist: dist.bias, "spread")

    @property
    def mse(self) -> Labelled:
        """The mean squared distance of the replicates from the estimate."""
        require_estimation(self._run.experiment.offer, "mse")
        refuse_times(self._shape, "mse")
        return self._read(lambda dist: dist.se**2 + dist.bias**2, "plain")

    @property
    def corrected(self) -> Labelled:
        """The estimate less its bias. It is often more variable than the estimate."""
        require_estimation(self._run.experiment.offer, "corrected")
        return self._read(lambda dist: dist.estimate - dist.bias, "value")

    @property
    def failed(self) -> Labelled:
        """How many replicates raised an error or were NaN, and are left out."""
        return self._shape.wrap(self._run.failed, "plain")

    @property
    def B(self) -> int:
        """The number of replicates."""
        return self._run.B

    @property
    def seed(self) -> int:
        """The seed that repeats this run."""
        return self._run.experiment.seed

    @property
    def engine(self) -> str:
        """Which engine made the replicates: "batch" or "loop"."""
        return self._run.experiment.evaluator.engine

    @property
    def engine_note(self) -> str | None:
        """Why the statistic was looped; None if it was not."""
        return self._run.experiment.evaluator.note

    def _request(self, *args: Any) -> Request:
        return check_request(self._run.experiment.offer, *args)

    def _each_method(self, request: Request, make: Callable[[str], Labelled]) -> Labelled:
        with one_warning():
            for method in request.methods.values():
                one_sided.check_method(self._run, method)
                if method not in _ALLOW_FOR_SIZE:
                    cautions.about_small_strata(self._run)
            parts = {name: make(method) for name, method in request.methods.items()}
        return self._shape.stack(parts, "method") if request.is_list else next(iter(parts.values()))

    def _limits(self, request: Request, method: str) -> Fields:
        if method != "normal":
            self._run.check_tail(inference.tail(request.level, request.alternative))
        return limit_fields(self._run.dist.estimate, *self._run.interval(request, method))

    def ci(
        self,
        level: float = 0.95,
        *,
        method: str | Sequence[str] | None = None,
        alternative: str = "two-sided",
        se: str | Callable[..., Any] | None = None,
        inner_B: int | None = None,
    ) -> Labelled:
        """Confidence limits: ``estimate, lower, upper`` for each output.

        Parameters
        ----------
        level : float
            The confidence level, between 0 and 1.
        method : str or list of str, optional
            "normal", "pivotal" (or "basic"), "symmetric", "percentile", "bc", "bca",
            "expanded", "studentized", "calibrated" or "restricted". The default depends on
            the scheme. A list adds an outer ``method`` level.
        alternative : {"two-sided", "less", "greater"}
            "less" gives (-inf, upper), as in SciPy.
        se : {"jackknife", "bootstrap"} or callable, optional
            For "studentized": how each resample's standard error is found. A function
            takes what the statistic takes, and returns the same labels.
        inner_B : int, optional
            Draws in a nested bootstrap: by default 100 for a standard error, and 499 for
            "calibrated".

        Notes
        -----
        "pivotal" and "normal" limits can leave the range of the statistic, such as above 1
        for a correlation. That is what those methods give, and it is not clipped.

        Examples
        --------
        >>> rats.weight.boot(seed=0).run("mean").ci(0.9, method="bca").round(1)
        estimate    54.7
        lower       53.2
        upper       56.0
        dtype: float64
        """
        with one_warning():
            request = self._request(level, method, alternative, se, inner_B)
            return self._each_method(
                request, lambda name: self._shape.table(self._limits(request, name))
            )

    def _summary(self, request: Request, method: str) -> Fields:
        run, limits = self._run, dict(self._limits(request, method))
        with np.errstate(all="ignore"):
            return {
                "estimate": limits.pop("estimate"),
                "bias": (run.dist.bias, "spread"),
                "se": (run.dist.se, "spread"),
                **limits,
                "mc_error": (run.mc_error(request, method), "spread"),
                "n": (run.experiment.units, "plain"),
                "failed": (run.failed, "plain"),
            }

    def summary(
        self,
        level: float = 0.95,
        *,
        method: str | Sequence[str] | None = None,
        alternative: str = "two-sided",
        se: str | Callable[..., Any] | None = None,
        inner_B: int | None = None,
    ) -> Labelled:
        """A table of ``estimate, bias, se, lower, upper, mc_error, n, failed``.

        Takes the arguments of `ci`. ``mc_error`` is how much the less certain limit would
        vary with the seed, as a standard deviation. ``n`` counts the units with a value: rows,
        clusters, or the observations in a table of counts.
        """
        with one_warning():
            request = self._request(level, method, alternative, se, inner_B)
            return self._each_method(
                request, lambda name: self._shape.table(self._summary(request, name))
            )

    def pvalue(
        self,
        null: Any = None,
        *,
        method: str | Sequence[str] | None = None,
        alternative: str = "two-sided",
        se: str | Callable[..., Any] | None = None,
        inner_B: int | None = None,
    ) -> Labelled:
        """The p-value for `null`: the smallest 1 - level at which `ci` leaves it out.

        `null` is a scalar, or shaped like the estimate. By default it is 1 for a ratio from
        `contrast`, and otherwise 0. The other arguments are those of `ci`.
        A tail is never below 1 / (B + 1).

        Examples
        --------
        >>> bool(rats.weight.boot(seed=0).run("mean").pvalue(50) < 0.001)
        True
        """
        request = self._request(0.95, method, alternative, se, inner_B)
        values = self._shape.values_of(
            "null", derived.no_effect(self._run) if null is None else null
        )
        return self._each_method(
            request, lambda name: self._shape.wrap(self._run.pvalue(request, name, values), "plain")
        )

    def band(
        self,
        level: float = 0.95,
        *,
        scale: str | None = "se",
        project: Callable[[Any], Any] | None = None,
    ) -> Labelled:
        """Limits that hold for all outputs at once: ``estimate, lower, upper``.

        Parameters
        ----------
        level : float
            The probability that every output is within its limits.
        scale : {"se", None}
            "se" makes each width proportional to that output's standard error. None gives
            all the same width: the plain sup-norm box.
        project : callable, optional
            A function of an object shaped like the estimate. Gives its range over the box.
            The range comes from a numerical search, which can understate it.
        """
        level, run = check_band(self._run.experiment.offer, level, scale), self._run
        if run.not_joint:
            raise ValueError(f"band() needs the outputs' joint distribution. {run.not_joint}")
        shape, estimate = self._shape, run.dist.estimate
        function = (
            None
            if project is None
            else derived.LabelledFunction(project, shape, estimate, "project")
        )
        with one_warning(), np.errstate(all="ignore"):
            run.check_tail(1 - level)
            cautions.about_small_strata(run)
            limits = band.box(run.dist, level, scale is not None)
            if function is not None:
                shape, estimate = function.labels, function.layout.values
                limits = band.projected(function, limits)
        return shape.limits(estimate, *limits)

    def _joint_run(self, what: str) -> Run:
        run = self._run
        if run.not_joint:
            raise ValueError(f"{what} needs the outputs' joint distribution. {run.not_joint}")
        if run.experiment.prepared.clusters_span_groups:
            raise ValueError(
                f"{what} would be wrong here: a cluster spans groups, and each group was resampled "
                "by itself. Use an ungrouped statistic, such as "
                'df.boot(cluster="id").run(lambda d: d.groupby("g").y.mean().diff().iloc[1]).'
            )
        return run

    def cov(self) -> Labelled:
        """The covariance of the replicates, dividing by B, with outputs along both axes."""
        refuse_times(self._shape, "cov")
        cautions.about_small_strata(self._run)
        with np.errstate(all="ignore"):
            return self._shape.matrix(self._joint_run("cov()").dist.cov())

    def transform(self, f: Callable[[Any], Any]) -> "BootResult":
        """The result for a function of the outputs, with no new draws.

        `f` gets one object shaped like the estimate, with all groups in it.

        Examples
        --------
        >>> both = rats.weight.boot(B=999, seed=0).run(["std", "mean"])
        >>> round(float(both.transform(lambda s: s["std"] / s["mean"]).estimate), 4)
        0.0824
        """
        return checked(BootResult, derived.transform(self._joint_run("transform()"), f))

    def contrast(self, reference: Any, *, how: str = "difference") -> "BootResult":
        """Each group against the group `reference`, by "difference" or "ratio".

        Examples
        --------
        >>> arms = aspirin.boot(counts="n", seed=0).groupby("arm")
        >>> risk = arms.run(lambda d: (d.outcome == "heart attack").mean())
        >>> risk.contrast("placebo", how="ratio").estimate.round(2)
        arm
        aspirin    0.55
        dtype: float64
        """
        run = self._joint_run("contrast()")
        with one_warning():
            return checked(BootResult, derived.contrast(run, reference, how))

    def extend(self, B: int) -> Self:
        """The result at a larger total `B`, equal to a fresh run at that B."""
        run = self._run
        if run.is_exact:
            raise ValueError("This result already holds every resample, so it cannot be extended.")
        with one_warning():
            return checked(type(self), run.extended(_checks.whole_number("B", B, run.B)))

    def diagnose(self) -> Any:
        """Checks on whether to believe the intervals: ``check, label, value, ok, advice``.

        A row for each check and output. Where ``ok`` is false, ``advice`` says what to try.

        Examples
        --------
        >>> checks = rats.weight.boot(seed=0).run("mean").diagnose()
        >>> list(checks.columns)
        ['check', 'label', 'value', 'ok', 'advice']
        """
        return diagnostics.diagnose(self._run)

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Any:
        """Draw the result with Matplotlib, and return the Axes.

        Parameters
        ----------
        kind : {"hist", "qq", "forest", "influence", "convergence"}, optional
            By default a histogram for one output, a forest plot for several, and a curve
            with its band for predictions.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        """
        with one_warning():
            return plots.draw(self._run, kind, ax)

    def to_xarray(self) -> Labelled:
        """The estimate and replicates as a Dataset that ``to_netcdf`` accepts.

        This is the form for keeping a result. A pickle is only for caches and workers.
        """
        dist = self._run.dist
        fields: dict[str, tuple[Array, Role]] = {
            "estimate": (dist.estimate, "value"),
            "replicates": (dist.replicates, "value"),
        }
        if dist.probabilities is not None:
            fields["probabilities"] = dist.probabilities, "plain"
        seed = self.seed if self.seed < 2**63 else str(self.seed)
        facts = {"scheme": self._run.experiment.offer.name, "B": self.B, "seed": seed}
        return export.to_dataset(self._shape, fields, facts)

    def _heading(self) -> list[str]:
        experiment = self._run.experiment
        offer = experiment.offer
        interval = f", 95% {offer.default_method} interval" if offer.methods else ""
        return [
            f"Bootstrap of {experiment.title}{interval}",
            f"{experiment.scheme_name}, B={self.B}, seed={self.seed}, {experiment.engine_name}",
        ]

    def _display_table(self) -> Any:
        run, offer = self._run, self._run.experiment.offer
        if offer.methods:
            table = self._shape.frame(self._summary(self._request(), offer.default_method))
        else:
            with np.errstate(all="ignore"):
                table = self._shape.frame(
                    {"estimate": (run.dist.estimate, "value"), "se": (run.dist.se, "spread")}
                )
        return table.set_axis([""]) if self._shape.is_scalar else table


def checked(kind: type[_Result], run: Run) -> _Result:
    """A result of class `kind`, after the warnings that its run deserves."""
    with one_warning():
        cautions.about_run(run)
    return kind(run)


def check_band(offer: Any, level: Any, scale: Any) -> float:
    require_estimation(offer, "A band")
    if scale is not None:
        _checks.choice("scale", scale, ["se"])
    return _checks.level(level)


def refuse_times(shape: OutputLabels, what: str) -> None:
    if shape.has_times:
        raise TypeError(
            f"{what} has no meaning for times. Use se, or return seconds from the statistic."
        )
