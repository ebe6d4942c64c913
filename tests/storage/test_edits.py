"""A Dataset that is not as it was written either opens rightly or is refused."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdboot
from tests.helpers import make_grid, quietly
from tests.storage.reopening import assert_alike, assert_equal


@pytest.fixture
def stored():
    rats = pdboot.datasets.rats().weight
    with quietly():
        return rats.groupby(np.arange(27) % 3).boot(99, seed=0).run("mean").to_xarray()


@pytest.fixture
def grid(rng):
    return make_grid(rng).assign_coords(lon=pd.interval_range(0, 4))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda d: xr.Dataset({"estimate": 1.0}), "no stored result"),
        (lambda d: d.assign_attrs(pdboot_format="two"), "no stored result"),
        (lambda d: d.assign_attrs(pdboot_format=3), "format 3.*Upgrade"),
        (lambda d: d.isel(replicate=slice(50)), "50 along 'replicate', but B=99"),
        (lambda d: d.isel(label=[0, 1]), "'label' has 2 labels, and had 3"),
        (lambda d: d.isel(label=[2, 1, 0]), "another order"),
        (lambda d: d.assign_coords(label=list("abc")), "were changed"),
        (lambda d: d.rename(label="g"), "no variable 'label'"),
        (lambda d: d[["estimate", "replicates"]], "no variable 'pdboot_labels'"),
        (lambda d: d.drop_vars("replicates").assign_coords(replicate=range(99)), "'replicates'"),
        (lambda d: d.isel(pdboot_labels_item=slice(9)), "cannot be read"),
        (lambda d: d.isel(pdboot_evidence_influence_values_item=slice(9)), "9 values, and had 27"),
        (lambda d: xr.concat([d, d], "run"), "cut or edited"),
        (lambda d: d.assign_attrs(pdboot_record="{}"), "cut or edited"),
    ],
)
def test_what_is_no_whole_result_is_refused(stored, edit, message):
    with pytest.raises(ValueError, match=message):
        pdboot.from_xarray(edit(stored))


def test_a_path_is_refused():
    with pytest.raises(TypeError, match="open_dataset"):
        pdboot.from_xarray("result.nc")


def test_a_field_that_a_file_lacks_takes_its_default(stored):
    header = json.loads(stored.attrs["pdboot_record"])
    del header["fields"]["rules"]["fields"]["adaptive"]
    older = pdboot.from_xarray(stored.assign_attrs(pdboot_record=json.dumps(header)))
    assert_equal(older.ci(), pdboot.from_xarray(stored).ci(method="expanded"))


def test_a_default_method_from_a_later_release_is_refused(stored):
    header = stored.attrs["pdboot_record"].replace('"expanded"', '"newest"')
    with pytest.raises(ValueError, match=r"'newest'.*Upgrade"):
        pdboot.from_xarray(stored.assign_attrs(pdboot_record=header))


@pytest.mark.parametrize("cut", [{"lon": [3, 1]}, {"lat": 1}, {"lat": 2, "lon": 1}])
def test_a_cut_of_a_grid_is_the_result_for_those_cells(grid, cut):
    with quietly():
        whole, part = (d.groupby("wet").boot(99, seed=0).run("mean") for d in (grid, grid[cut]))
    assert_alike(pdboot.from_xarray(whole.to_xarray().isel(cut).transpose()), part)


@pytest.mark.parametrize(
    "edit",
    [
        lambda d: d.isel(wet=[1, 0]),
        lambda d: d.isel(wet=0),
        lambda d: d.isel(lat=[]),
        lambda d: d.rename(lat="y"),
        lambda d: d.assign_coords(lon=list("abcd")),
    ],
)
def test_other_changes_to_a_grid_are_refused(grid, edit):
    with quietly():
        stored = grid.groupby("wet").boot(9, seed=0).run("mean").to_xarray()
    with pytest.raises(ValueError, match="cut or edited"):
        pdboot.from_xarray(edit(stored))
