"""A response with more dimensions than `dim`: each cell must be the run on that cell alone."""

import dask
import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr

import pdboot
from pdboot._plan import pieces

YEARS = 36
FORMULA = "tas ~ year + enso"


@pytest.fixture
def field():
    rng = np.random.default_rng(0)
    year = np.arange(1980, 1980 + YEARS)
    noise = rng.standard_t(5, (2, YEARS + 1, 3))
    values = 280 + 0.03 * (year - 1980)[:, None] + noise[:, 1:] + 0.6 * noise[:, :-1]
    coords = {
        "lat": [-10.0, 10.0],
        "year": year,
        "lon": [0, 20, 40],
        "enso": ("year", rng.normal(size=YEARS)),
        "era": ("year", year % 2),
        "spell": ("year", rng.permutation(YEARS) % 18),
        "decade": ("year", np.arange(YEARS) // 4),
    }
    return xr.DataArray(values, coords, ("lat", "year", "lon"), "tas")


@pytest.fixture
def gappy(field):
    field = field.copy()
    field[0, [0, 7, 8], 1] = np.nan
    field[1, -5:, 0] = np.nan
    field[0, :, 2] = np.nan
    return field


def plan(data, B=199, **design):
    return data.boot(B, dim="year", seed=3, **design)


RUNS = {
    "residuals": lambda d: plan(d).residuals(FORMULA),
    "raw in strata": lambda d: plan(d, strata="era").residuals("tas ~ year", rescale=False),
    "residuals in blocks": lambda d: plan(d).blocks(4).residuals(FORMULA),
    "pairs": lambda d: plan(d).pairs(FORMULA),
    "pairs of clusters": lambda d: plan(d, cluster="spell").pairs(FORMULA),
    "pairs in blocks": lambda d: plan(d, strata="era").blocks(3, kind="moving").pairs(FORMULA),
    "bayesian": lambda d: plan(d).bayesian().pairs(FORMULA),
    "subsample": lambda d: plan(d).subsample(20).pairs(FORMULA),
    "wild": lambda d: plan(d).wild(FORMULA),
    "wild clusters": lambda d: plan(d, cluster="spell").wild(FORMULA, weights="mammen"),
}


def assert_cell(grid, alone, **cell):
    assert list(grid.estimate.term.values) == list(alone.estimate.index)
    np.testing.assert_allclose(grid.replicates.isel(cell).T, alone.replicates, rtol=1e-6)
    limits = grid.ci().isel(cell).to_dataarray().T
    np.testing.assert_allclose(limits, alone.ci(), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::pdboot.BootWarning")
@pytest.mark.parametrize("name", RUNS)
def test_each_cell_is_the_run_on_that_cell(gappy, name):
    run = RUNS[name]
    grid = run(gappy)
    assert grid.estimate.dims == ("term", "lat", "lon")
    assert grid.ci().isel(lat=0, lon=2).to_dataarray().isnull().all()
    for lat, lon in [(1, 2), (0, 1), (1, 0)]:
        assert_cell(grid, run(gappy.isel(lat=lat, lon=lon)), lat=lat, lon=lon)


def test_estimates_are_those_of_polyfit(field):
    trend = plan(field).blocks().residuals("tas ~ year")
    expected = field.polyfit("year", 1).polyfit_coefficients.sel(degree=1)
    np.testing.assert_allclose(trend.loc["year"].estimate, expected)


@pytest.mark.filterwarnings("ignore:The series for")
@pytest.mark.parametrize("verb", ["residuals", "pairs"])
def test_a_block_length_is_chosen_as_for_a_single_fit(field, verb):
    cell = field.isel(lat=0, lon=0)
    twice = xr.concat([cell, cell + 0.5 * cell.year], "copy").rename("tas")
    grid, alone = (getattr(plan(d).blocks(), verb)("tas ~ year") for d in (twice, cell))
    assert_cell(grid, alone, copy=0)


@pytest.mark.parametrize(
    ("verb", "method"), [("wild", "studentized"), ("wild", None), ("residuals", "bc")]
)
def test_p_values_with_all_sign_patterns_and_other_methods(field, verb, method):
    design = {"cluster": "decade"} if verb == "wild" else {}
    cell = field.isel(lat=1, lon=1)
    grid, alone = (getattr(plan(d, 999, **design), verb)(FORMULA) for d in (field, cell))
    assert grid.B == alone.B
    np.testing.assert_allclose(
        grid.pvalue(method=method)[:, 1, 1], alone.pvalue(method=method), atol=1e-8
    )


def test_a_dataset_with_a_missing_predictor(field):
    data = field.to_dataset().reset_coords("enso")
    data["enso"] = data.enso.where(data.year != 1990)
    data["other"] = field.variable * 2
    with pytest.warns(pdboot.BootWarning, match="leaves out 1 row"):
        grid, alone = (plan(d).residuals(FORMULA) for d in (data, data.isel(lat=0, lon=1)))
    assert_cell(grid, alone, lat=0, lon=1)


def test_gaps_are_reported_and_such_cells_are_not_joint(gappy):
    gappy[1, 2:, 1] = np.nan
    with pytest.warns(pdboot.BootWarning, match=r"rows in 2 cells(.|\n)*NaN in 1 cell"):
        result = plan(gappy).pairs(FORMULA)
    assert result.summary().n.sel(term="year").values.tolist() == [[36, 33, 0], [31, 2, 36]]
    assert len(result.diagnose())
    xr.testing.assert_allclose(pdboot.from_xarray(result.to_xarray()).ci(), result.ci())
    with pytest.raises(ValueError, match="lack different rows"):
        result.band()


def test_cells_share_their_draws(field):
    field[0, :, 2] = np.nan  # an empty cell does not stand in the way
    grid = plan(field).blocks(4).residuals(FORMULA)
    gap = (field[1, :, 0] - field[0, :, 0]).rename("tas")
    expected = plan(gap).blocks(4).residuals(FORMULA).se
    np.testing.assert_allclose(grid.contrast(-10.0).se.isel(lon=0).squeeze(), expected)


def test_selecting_extending_storing_and_plotting(field):
    result = plan(field).blocks(4).residuals(FORMULA)
    trend = result.loc["year"]
    xr.testing.assert_allclose(trend.ci(), result.ci().sel(term="year"))
    xr.testing.assert_allclose(pdboot.from_xarray(result.to_xarray()).ci(), result.ci())
    longer = plan(field, 299).blocks(4).residuals(FORMULA)
    xr.testing.assert_allclose(result.extend(299).ci(), longer.ci())
    ax = trend.plot("map")
    np.testing.assert_allclose(np.ravel(ax.collections[0].get_array()), trend.estimate.data.ravel())


def _refuse_to_compute(*args, **options):
    raise AssertionError("computed")


@pytest.mark.parametrize("name", ["residuals in blocks", "pairs"])
def test_a_dask_array_stays_lazy(field, name):
    field[:, :, 2] = np.nan  # a whole chunk
    with dask.config.set(scheduler=_refuse_to_compute):
        result = RUNS[name](field.copy(data=field.chunk(lon=2).data))
        limits = result.ci()
        pvalues = result.loc["year"].pvalue()
    expected = RUNS[name](field)
    xr.testing.assert_allclose(limits.compute(), expected.ci())
    xr.testing.assert_allclose(pvalues.compute(), expected.loc["year"].pvalue())


def test_a_large_grid_goes_by_pieces_with_one_block_length(field, monkeypatch):
    expected = plan(field).blocks().residuals(FORMULA).ci()
    monkeypatch.setattr(pieces, "_VALUES_IN_A_PIECE", 200)
    result = plan(field).blocks().residuals(FORMULA)
    assert "computed when read" in repr(result)
    xr.testing.assert_allclose(result.ci(), expected)
    xr.testing.assert_allclose(result.estimate, expected.estimate)
    xr.testing.assert_allclose(pdboot.from_xarray(result.to_xarray()).ci(), expected)


REFUSED = {
    "model=RLM": lambda d: plan(d).pairs(FORMULA, model=sm.RLM),
    "statistic=": lambda d: plan(d).wild(FORMULA, statistic=lambda fit: fit.rsquared),
    "fit_kwargs": lambda d: plan(d).wild(FORMULA, fit_kwargs={"cov_type": "HC1"}),
    "absorb=": lambda d: plan(d).wild(FORMULA, absorb="era"),
    "groups": lambda d: plan(d).groupby("era").residuals(FORMULA),
    'engine="loop"': lambda d: plan(d, engine="loop").residuals(FORMULA),
    "cluster=": lambda d: plan(d, cluster="spell").residuals(FORMULA),
    "variable's name": lambda d: plan(d).pairs("np.log(tas) ~ year"),
    "'rain' also varies": lambda d: plan(d.to_dataset().assign(rain=d)).pairs("tas ~ rain"),
    "dimension 'term'": lambda d: plan(d.rename(lat="term")).pairs(FORMULA),
    "infinite": lambda d: plan(d.where(d.year > 1980, np.inf)).pairs(FORMULA),
    "has no name": lambda d: plan(d.rename(None)).pairs(FORMULA),
    "fit needs": lambda d: plan(d).pairs(FORMULA).fit,
    "predict": lambda d: plan(d.chunk()).pairs(FORMULA).predict(),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_a_grid_cannot_take_is_named(field, words):
    with pytest.raises((ValueError, KeyError), match=words):
        REFUSED[words](field)
