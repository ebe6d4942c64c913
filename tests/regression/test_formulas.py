"""Formulas as people write them, on columns as they come."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula
import statsmodels.formula.api as smf
import xarray as xr

from tests.helpers import assert_same, one_warning, quietly


@pytest.fixture
def data(rng):
    d = pd.DataFrame(rng.normal(size=(45, 3)), rng.permutation(45), ["x", "y", "z"])
    return d.assign(g=np.resize(["a", "b", "c"], 45), level=np.resize([1, 2, 3], 45))


@pytest.mark.parametrize("term", ["I(x * data.z)", "data['z']", "I(x - data.x.mean())"])
def test_an_outside_frame_aligns_by_label(data, term):
    formula = f"y ~ {term}"
    result = data.boot(5, seed=0).pairs(formula)
    assert_same(result.estimate, smf.ols(formula, data).fit().params)


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize("term", ["x.fillna(0)", "np.where(x.isna(), 0, x)"])
def test_rows_that_the_formula_fills_are_kept(data, term, dtype):
    d = data.assign(x=data.x.mask(data.g == "c"), g=data.g.astype(dtype))
    formula = f"y ~ {term} + g"
    assert_same(d.boot(5, seed=0).wild(formula).estimate, smf.ols(formula, d).fit().params)


@pytest.mark.parametrize("term", ["g", "C(level)", "C(g)"])
def test_a_level_leaves_with_the_rows_that_the_formula_drops(data, term):
    d = data.assign(x=np.where(data.g == "a", -1, 1) * data.x.abs())
    formula = f"y ~ np.log(x) + {term}"
    with one_warning("leaves out 15 rows"):
        result = d.boot(5, seed=0).wild(formula)
    pd.testing.assert_series_equal(result.estimate, smf.ols(formula, d[d.x > 0]).fit().params)


@pytest.mark.parametrize("fitted", [object, "category"])
@pytest.mark.parametrize("new", [object, "category", pd.CategoricalDtype(list("cdba"))])
def test_new_rows_need_not_list_the_same_categories(data, fitted, new):
    d = data.astype({"g": fitted}).query("g != 'a'")
    rows = pd.DataFrame({"g": ["c", "c"]}).astype(new)
    expected = [d.y[d.g == "c"].mean()] * 2
    assert_same(d.boot(5, seed=0).wild("y ~ g").predict(rows).estimate, expected)
    assert_same(d.boot.conformal("y ~ g", rows).estimate, expected)


@pytest.mark.parametrize("style", ["%Y-%m-%d", "%m/%d/%Y", "%Y-%m", "%d %b %Y", "%Y-%m-%d %H:%M"])
def test_dates_as_text_are_noticed(data, style):
    days = pd.date_range("2021", periods=45, freq="MS").strftime(style)
    with one_warning("'day' holds dates.*to_datetime"):
        data.assign(day=np.resize(days[:3], 45)).boot(5, seed=0).wild("y ~ day")
    data.assign(day=np.resize(days[:3], 45)).boot(5, seed=0).wild("y ~ C(day)")
    with pytest.raises(ValueError, match=r"too few.*'day' holds dates"):
        data.assign(day=days).boot.wild("y ~ day")


@pytest.mark.parametrize(
    "name", ["Sepal.Length", "x.1", "net-income", "body mass", "class", "2020x"]
)
def test_a_name_that_needs_quoting(data, name):
    d = data.rename(columns={"z": name})
    with pytest.raises((KeyError, ValueError, TypeError), match=rf"Q\(.{name}.\)"):
        d.boot.wild(f"y ~ {name}")
    quoted = d.boot(5, seed=0).wild(f"y ~ Q('{name}')")
    assert_same(quoted.estimate, smf.ols("y ~ z", data).fit().params)


@pytest.mark.parametrize(("verb", "formula"), [("simulate", "field ~ x"), ("pairs", "x ~ field")])
def test_a_variable_on_a_grid(rng, verb, formula):
    grid = xr.Dataset({"field": (("t", "lat"), rng.random((9, 2))), "x": ("t", rng.random(9))})
    with pytest.raises(ValueError, match="'field' also varies along 'lat'"):
        getattr(grid.boot(dim="t"), verb)(formula)


def test_a_result_keeps_the_parser_that_made_it(data, monkeypatch):
    pytest.importorskip("formulaic")
    if not hasattr(statsmodels.formula, "options"):
        pytest.skip("this statsmodels has one parser")
    options = statsmodels.formula.options
    monkeypatch.setattr(options, "formula_engine", "formulaic")
    d = data.assign(x=data.x.mask(data.z > 1)).rename(columns={"z": "a b"})
    formula = "y ~ x + poly(`a b`, 2) + g"
    with quietly():
        saved = pickle.dumps(d.boot(5, seed=0).pairs(formula))
        expected = smf.ols(formula, d).fit().fittedvalues
    monkeypatch.setattr(options, "formula_engine", "patsy")
    assert_same(pickle.loads(saved).predict(d.dropna()).estimate, expected)
    assert options.formula_engine == "patsy"


def test_a_group_with_no_complete_row_leaves_the_others(data):
    d = data.assign(x=data.x.mask(data.g == "a"))
    with one_warning("'a' has no fit"):
        result = d.groupby("g").boot(5, seed=0).wild("y ~ x")
    assert_same(result.estimate["b"], smf.ols("y ~ x", d[d.g == "b"]).fit().params)


def test_a_term_that_new_rows_would_change(data):
    plan, new = data.boot(5, seed=0), {"x": [2.0, 3.0]}
    with one_warning("depends on other rows"):
        plan.wild("y ~ I(x - x.mean())").predict(new)
    plan.wild("y ~ I(x - x.mean())").predict(data)
    plan.wild("y ~ center(x)").predict(new)


def test_measurements_as_text_are_noticed_but_doses_are_categories(data):
    with one_warning("'mass' holds text.*C.mass."):
        data.assign(mass=[f"{i % 15} kg" for i in range(45)]).boot(5, seed=0).wild("y ~ mass")
    data.assign(dose=[f"{i % 3} mg" for i in range(45)]).boot(5, seed=0).wild("y ~ dose")
