"""The plan: its schemes and its grouping. The other verbs are mixed in."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from pdboot import _checks
from pdboot._labels.prepared import Scheme
from pdboot._plan import designs, schemes
from pdboot._plan.estimation import EstimationVerbs
from pdboot._plan.hypotheses import TestingVerbs
from pdboot._plan.recipe import Recipe
from pdboot._plan.regression import RegressionVerbs
from pdboot._plan.types import KeyArgument
from pdboot._schemes import blocks, models, weights
from pdboot._statistics.names import FOR_A_PERCENTILE, NAMES
from pdboot._warnings import counted

# Release 0.1 lacked these verbs, so its programs may read columns by these names.
_LATER_VERBS = frozenset({"agg", "crossed", "replicate_weights", "survey"})


def unknown_member(plan: object, name: str, columns: list[Any]) -> AttributeError:
    if name == "resample":
        return AttributeError('Put .boot after resample, as in df.resample("MS").boot.')
    if name == "quantile":
        return AttributeError(f"A plan has no verb 'quantile'. {FOR_A_PERCENTILE}")
    if name in NAMES:
        return AttributeError(f'A plan has no verb {name!r}. Pass it to one, as in .ci("{name}").')
    known = [each for each in dir(type(plan)) if not each.startswith("_")] + columns
    where = "" if columns else " Select a column before .boot, or after groupby."
    return AttributeError(
        f"A plan has no verb or column {name!r}.{where}{_checks.suggestion(name, known)}"
    )


class Plan(EstimationVerbs, RegressionVerbs, TestingVerbs):
    """How to resample some data. Get one from ``data.boot(...)``."""

    __module__ = "pdboot"

    def _with(self, name: str, scheme: Scheme) -> "Plan":
        return Plan(self._recipe.with_scheme(scheme, name))

    def groupby(self, *args: Any, **kwargs: Any) -> "Plan":
        """Resample each group by itself. Takes the arguments of the data's own ``groupby``.

        Select columns afterwards, as in ``df.boot(cluster="user").groupby("arm").revenue``.

        Examples
        --------
        >>> law.boot(seed=0).groupby(law.LSAT > 600).GPA.se().round(2)
        LSAT
        False    0.06
        True     0.05
        dtype: float64
        """
        return Plan(self._recipe.grouped(*args, **kwargs))

    def exact(self) -> "Plan":
        """Every distinct resample, with its probability, in place of B random ones.

        This removes Monte Carlo error, but only for tiny samples: n different rows have
        C(2n - 1, n) resamples. A median of an odd number of rows, a minimum and a maximum have
        formulas, and work for any n.

        Examples
        --------
        >>> pd.Series([1.0, 3.0]).boot.exact().run("mean").probabilities.tolist()
        [0.25, 0.5, 0.25]
        """
        return self._with("exact", schemes.exact)

    def subsample(
        self, m: int | None = None, *, replace: bool = False, rate: float = 0.5
    ) -> "Plan":
        """Draw fewer rows than the data has. Use it where the bootstrap fails, as for a maximum.

        The replicates are rescaled to the spread of a sample of the full size, n.

        Parameters
        ----------
        m : int, optional
            The rows or clusters to draw from each group; by default n to the power ⅔, rounded up.
        replace : bool
            Whether to draw with replacement, which is the m-out-of-n bootstrap.
        rate : float
            Use 0.5 for most statistics, and 1 for the maximum or minimum of bounded data. The
            estimate's error is taken to shrink as n to the power -`rate`.
        """
        m = None if m is None else _checks.whole_number("m", m)
        replace = _checks.flag("replace", replace)
        rate = _checks.positive("rate", rate)
        return self._with("subsample", partial(schemes.subsample, m, replace, rate))

    def blocks(self, length: float | None = None, *, kind: str = "stationary") -> "Plan":
        """The block bootstrap, for a time series: draw runs of neighbouring rows.

        The index stays in place and the values move along it, which erases a trend. For a trend,
        use ``.blocks().residuals("y ~ t")``. With ``cluster="date"``, a block is a run of whole
        dates, in sorted order.

        Parameters
        ----------
        length : number, optional
            The rows in a block. By default it is chosen from the data, by the rule of Politis and
            White.
        kind : {"stationary", "circular", "moving"}
            Stationary blocks have random lengths, with `length` as their mean. The others have a
            fixed length. Only moving blocks do not wrap from the last row to the first.
        """
        kind = _checks.choice("kind", kind, blocks.KINDS)
        if length is not None and (kind != "stationary" or _checks.number("length", length) < 1):
            length = _checks.whole_number("length", length)
        in_order = Plan(self._recipe.with_clusters_in_order())
        return in_order._with("blocks", partial(schemes.blocks, length, kind))

    def survey(self, weights: KeyArgument = None, *, population: Any = None) -> "Plan":
        """Resample a survey as it was sampled, by the Rao-Wu bootstrap.

        Give its strata as ``strata`` and its primary sampling units (PSUs) as ``cluster``. PSU ids
        may restart in each stratum. Names such as "mean" are then weighted, and a function takes
        ``(d, weights)``. For part of the population, use `groupby` and do not filter the rows.

        Parameters
        ----------
        weights : name or array, optional
            The sampling weights. They are never rescaled, so "sum" is a population total.
        population : name, array or number, optional
            The number of PSUs in each stratum of the population, for the finite-population
            correction.

        Examples
        --------
        >>> df = pd.DataFrame({"y": [1, 3, 2, 6], "w": [10, 10, 30, 30], "h": [1, 1, 2, 2]})
        >>> float(df.boot(strata="h", seed=0).survey("w").run("sum").estimate["y"])
        280.0
        """
        return self._with("survey", designs.survey(weights, population))

    def replicate_weights(
        self,
        weights: KeyArgument,
        columns: Iterable[Hashable],
        *,
        kind: str | None = None,
        rho: float | None = None,
        scale: float | Sequence[float] | None = None,
        df: float | None = None,
    ) -> "Plan":
        """Use the replicate weights that come with a survey's file. Otherwise it is like `survey`.

        Parameters
        ----------
        weights : name or array
            The sampling weights.
        columns : list of names
            The replicate weights. If the file has factors, multiply them by `weights` first.
        kind : {"bootstrap", "brr", "fay", "jk1", "sdr"}, optional
            How they were made, as the survey's documentation says: by the bootstrap, balanced
            repeated replication, Fay's method, the jackknife or successive differences.
        rho : float, optional
            Fay's coefficient, for "fay".
        scale : float or one for each column, optional
            In place of `kind`. The variance is the sum of scale · (replicate - estimate)².
        df : float, optional
            The degrees of freedom; by default, the number of replicates minus 1.
        """
        scheme = designs.replicate_weights(weights, columns, kind, rho, scale, df)
        return self._with("replicate_weights", scheme)

    def crossed(self, *names: Hashable) -> "Plan":
        """Resample rows that are clustered in two or more ways, such as by user and by item.

        This is the pigeonhole bootstrap. It draws users and items independently, and a row whose
        user is drawn twice and whose item three times appears six times. Its intervals err on the
        wide side. Copies keep their labels, so a ``groupby`` on them in the statistic merges them.
        """
        return self._with("crossed", designs.crossed(names))

    def bayesian(self) -> "Plan":
        """The Bayesian bootstrap: keep every row, and give the rows random Dirichlet weights.

        Names such as "mean" are weighted for you. A function takes ``(d, weights)``.
        """
        return self._with("bayesian", partial(schemes.weights, "exponential", "Bayesian weights"))

    def weighted(self, draw: str | Callable[..., Any] = "poisson") -> "Plan":
        """Keep every row, with random weights. A function then takes ``(d, weights)``.

        Parameters
        ----------
        draw : {"poisson", "exponential", "normal"} or callable
            ``draw(rng, n)`` returns n exchangeable weights, whose variance should equal their
            squared mean. Weights are scaled to sum to the number of units in each stratum.
        """
        if not callable(draw):
            draw = _checks.choice("draw", draw, weights.DRAWS)
        name = f"{'custom' if callable(draw) else draw} weights"
        return self._with("weighted", partial(schemes.weights, draw, name))

    def smoothed(self, bandwidth: float | None = None) -> "Plan":
        """The smoothed bootstrap: draw rows, and add a little Gaussian noise to their numbers.

        That helps a quantile of few rows. The covariance of the columns stays as it was.
        `bandwidth` is in standard deviations; by default it follows Silverman's rule.
        """
        bandwidth = None if bandwidth is None else _checks.positive("bandwidth", bandwidth)
        return self._with("smoothed", partial(schemes.smoothed, bandwidth))

    def parametric(self, model: Any, **fit_kwargs: Any) -> "Plan":
        """The parametric bootstrap: fit a model to the data, and draw new data from it.

        Each stratum and group gets its own fit.

        Parameters
        ----------
        model
            A continuous SciPy family, ``bernoulli`` or ``poisson``, fitted by maximum
            likelihood; "multivariate_normal"; a function ``model(data, rng)`` that returns
            a data set; or a fixed SciPy distribution, for `test` and `se` only.
        **fit_kwargs
            Passed to a continuous family's ``fit``, as in ``floc=0``.

        Notes
        -----
        If the model is a function or the statistic is not traced, the default interval is
        "pivotal". That suits the model's own estimate, such as the mean of a normal. For another
        statistic, such as the sample median, then use ``method="normal"``.

        Examples
        --------
        >>> from scipy import stats
        >>> round(float(rats.weight.boot(B=2000, seed=0).parametric(stats.norm).se("mean")), 1)
        0.9
        """
        known = models.resolve(model, fit_kwargs)
        scheme = (
            partial(schemes.simulated, model)
            if known is None
            else partial(schemes.parametric, known)
        )
        return self._with("parametric", scheme)

    def __getitem__(self, columns: Any) -> "Plan":
        return Plan(self._recipe.selected(columns))

    __iter__ = None  # or Python would iterate through __getitem__

    def _selectable(self) -> list[Any]:
        recipe = vars(self).get("_own_recipe")
        if recipe is None or recipe.groups is None or recipe.groups.selection is not None:
            return []
        return (
            list(recipe.table.data.columns) if isinstance(recipe.table.data, pd.DataFrame) else []
        )

    if not TYPE_CHECKING:  # or a misspelt verb would pass for a column

        def __getattribute__(self, name: str) -> Any:
            member = super().__getattribute__(name)
            if name in _LATER_VERBS and name in self._selectable():
                return _ColumnAndVerb(self._recipe.selected(name), member)
            return member

        def __getattr__(self, name: str) -> "Plan":
            columns = [] if name.startswith("_") else self._selectable()
            if name in columns:
                return self[name]
            raise unknown_member(self, name, columns)

    def __dir__(self) -> list[str]:
        columns = [
            name for name in self._selectable() if isinstance(name, str) and name.isidentifier()
        ]
        return [*super().__dir__(), *columns]

    def __repr__(self) -> str:
        recipe = self._recipe
        design = recipe.prepared.design
        rows = counted(design.n_rows, "row")
        name = recipe.drawn_by.name
        parts = [f"{rows}, drawn with replacement" if name == "rows" else f"{name} from {rows}"]
        if recipe.groups is not None:
            parts.append(counted(design.n_groups, "group"))
        for argument, key in recipe.keys.items():
            parts.append(f"{argument}={', '.join(map(repr, key.names)) or 'an array'}")
        parts += [f"B={recipe.settings.B or 'auto'}", f"seed={recipe.settings.seed}"]
        return f"<Bootstrap plan: {', '.join(parts)}>"


class _ColumnAndVerb(Plan):
    """The plan of a column that is named like a verb. Calling it calls the verb."""

    def __init__(self, recipe: Recipe, verb: Callable[..., Any]) -> None:
        super().__init__(recipe)
        self._verb = verb

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._verb(*args, **kwargs)
