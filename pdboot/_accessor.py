"""Puts `.boot` on pandas and xarray objects."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd
import xarray as xr
from xarray.core.groupby import GroupBy

from pdboot._plan.plan import Plan
from pdboot._plan.recipe import Recipe
from pdboot._plan.settings import DEFAULT_B, Settings
from pdboot._plan.types import KeyArgument, Seed

_GRIDS = (xr.DataArray, xr.Dataset)


class Boot(Plan):
    """Resampling for this data. ``data.boot.verb()`` means ``data.boot().verb()``."""

    # xarray and pandas 2 cache accessors, so this holds nothing but the data itself.
    def __init__(self, data: Any) -> None:
        self._data = data

    @property
    def _recipe(self) -> Recipe:
        return self()._recipe

    def _as_plan(self) -> Plan:
        return self()

    def __call__(
        self,
        B: int | str = DEFAULT_B,
        *,
        seed: Seed = None,
        strata: KeyArgument = None,
        cluster: KeyArgument = None,
        counts: KeyArgument = None,
        dim: Hashable | Sequence[Hashable] = None,
        n_jobs: int | None = None,
        engine: str = "auto",
        progress: bool | str = "auto",
    ) -> Plan:
        """Make a plan for resampling this data.

        Parameters
        ----------
        B : int or "auto"
            The number of resamples. "auto" adds more until each limit's Monte Carlo error is
            under 2% of the standard error.
        seed : int, SeedSequence or Generator, optional
            Makes the run repeatable. Without one, ``result.seed`` tells which was used.
        strata : name, list of names or array, optional
            Groups whose sizes stay fixed: rows are drawn within each. A name may be that of a
            column, an index level or a coordinate.
        cluster : name, list of names or array, optional
            Rows that belong together, such as those of one user. They are drawn as a whole.
            A cluster that is drawn twice gets a new id the second time, unless the statistic
            uses the ids as values.
        counts : name or array, optional
            How many observations each row stands for. The statistic sees each row repeated that
            often, with a count of 1.
        dim : str or list of str, optional
            The xarray dimensions to resample. It may be left out for 1-D data.
        n_jobs : int, optional
            How many cores to use; -1 is all. By default a traced statistic uses all, and a
            looped one uses one. Loops go through joblib.
        engine : {"auto", "batch", "loop"}
            "batch" traces the statistic and runs it on many resamples at once, or raises an
            error if it cannot. "loop" calls it on each resample. "auto" tries "batch" first.
        progress : bool or "auto"
            "auto" shows a bar after two seconds, in a terminal or notebook.

        Examples
        --------
        >>> law.boot(B=1000, seed=0)
        <Bootstrap plan: 15 rows, drawn with replacement, B=1000, seed=0>
        """
        settings = Settings.checked(B, seed, n_jobs, engine, progress)
        return Plan(
            Recipe.of(self._data, settings, dim, strata=strata, cluster=cluster, counts=counts)
        )

    def crossed(self, *names: Hashable) -> Plan:
        """As `Plan.crossed`. Names of dimensions need not be repeated as ``dim``."""
        dims = getattr(self._data, "sizes", {}) if isinstance(self._data, _GRIDS) else {}
        return self(dim=list(names) if names and set(names) <= set(dims) else None).crossed(*names)

    def __repr__(self) -> str:
        return (
            f"<.boot of a {type(self._data).__name__}: "
            "call it for a plan, or use a verb such as .ci()>"
        )


def boot(
    data: Any,
    B: int | str = DEFAULT_B,
    *,
    seed: Seed = None,
    strata: KeyArgument = None,
    cluster: KeyArgument = None,
    counts: KeyArgument = None,
    dim: Hashable | Sequence[Hashable] = None,
    n_jobs: int | None = None,
    engine: str = "auto",
    progress: bool | str = "auto",
) -> Plan:
    """``data.boot(...)``, for editors and type checkers, which cannot see accessors.

    Examples
    --------
    >>> pdboot.boot(law, B=1000, seed=0)
    <Bootstrap plan: 15 rows, drawn with replacement, B=1000, seed=0>
    """
    # The class is asked, since a frame's own attribute may be a column called "boot".
    if not hasattr(type(data), "boot"):
        is_dask = type(data).__module__.startswith("dask")
        remedy = "Import pdboot.dask first" if is_dask else "Wrap it, as in pd.Series(values)"
        raise TypeError(
            f"boot() takes pandas or xarray data, or their groups, not a {type(data).__name__}. "
            f"{remedy}."
        )
    given = {"strata": strata, "cluster": cluster, "counts": counts, "dim": dim, "n_jobs": n_jobs}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    defaults = {"engine": engine, "progress": progress}
    options |= {name: value for name, value in defaults.items() if value != "auto"}
    plan: Plan = data.boot(B, seed=seed, **options)
    return plan


class OnInstances:
    """An accessor for classes that have no way to register one."""

    def __init__(self, accessor: Any) -> None:
        self._accessor = accessor

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        return self._accessor if instance is None else self._accessor(instance)


def register() -> None:
    pd.api.extensions.register_dataframe_accessor("boot")(Boot)
    pd.api.extensions.register_series_accessor("boot")(Boot)
    for register_xarray in (xr.register_dataarray_accessor, xr.register_dataset_accessor):
        hook: Any = register_xarray
        hook("boot")(Boot)
    typing = pd.api.typing
    for grouped in (typing.DataFrameGroupBy, typing.SeriesGroupBy, typing.Resampler, GroupBy):
        setattr(grouped, "boot", OnInstances(Boot))  # noqa: B010
