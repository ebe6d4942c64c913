"""Sends a result through a file, and compares what comes back with the original."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdboot
from tests.helpers import quietly

MODULES = {"h5netcdf": "h5netcdf", "netcdf4": "netCDF4", "scipy": "scipy", "zarr": "zarr"}


def through(engine, dataset, folder):
    """`dataset`, written and then opened lazily."""
    if engine == "memory":
        return dataset
    path = folder / f"result.{engine}"
    with quietly():  # Zarr warns of text, and netCDF4 of NumPy's version
        pytest.importorskip(MODULES[engine])
        if engine == "zarr":
            dataset.to_zarr(path)
        else:
            dataset.to_netcdf(path, engine=engine)
        return xr.open_dataset(path, engine=engine)


def reopened(result, engine, folder):
    with quietly():
        dataset = result.to_xarray()
    with through(engine, dataset, folder) as stored:
        return pdboot.from_xarray(stored)


def assert_equal(got, expected):
    """The same type, labels and attributes, and the same values but for rounding."""
    assert type(got) is type(expected)
    if isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(got, expected, rtol=1e-9, check_freq=False)
    elif isinstance(expected, pd.Series):
        pd.testing.assert_series_equal(got, expected, rtol=1e-9, check_freq=False)
    elif isinstance(expected, xr.DataArray | xr.Dataset):
        _assert_equal_grids(got, expected.compute())
    elif isinstance(expected, float):
        np.testing.assert_allclose(got, expected, rtol=1e-9)
    else:
        assert got == expected


def _assert_equal_grids(got, expected):
    xr.testing.assert_allclose(got, expected, rtol=1e-9)
    np.testing.assert_equal(got.attrs, expected.attrs)
    assert set(got.xindexes) == set(expected.xindexes)
    for name, index in expected.indexes.items():
        pd.testing.assert_index_equal(got.indexes[name], index)
    for name, coord in expected.coords.items():
        assert got[name].attrs == coord.attrs
    if isinstance(expected, xr.DataArray):
        assert (got.name, got.dims) == (expected.name, expected.dims)
        return
    assert list(got) == list(expected)
    for name in expected:
        np.testing.assert_equal(got[name].attrs, expected[name].attrs)


READINGS = {
    "estimate": lambda r: r.estimate,
    "replicates": lambda r: r.replicates,
    "probabilities": lambda r: r.probabilities,
    "ci": lambda r: r.ci(level=0.8),
    "normal": lambda r: r.ci(method="normal"),
    "summary": lambda r: r.summary(),
    "pvalue": lambda r: r.pvalue(),
    "band": lambda r: r.band(),
    "cov": lambda r: r.cov(),
    "diagnose": lambda r: r.diagnose(),
    "facts": lambda r: (r.B, r.seed, r.engine, r.engine_note),
    "text": repr,
}


def assert_alike(got, expected):
    """Each reading gives the same, or is refused in the same words."""
    for name, read in READINGS.items():
        with quietly():
            try:
                wanted = read(expected)
            except (AttributeError, TypeError, ValueError) as error:
                if name in ("estimate", "replicates", "diagnose", "text"):
                    raise
                wanted = error
            if not isinstance(wanted, Exception):
                assert_equal(read(got), wanted)
                continue
            with pytest.raises(type(wanted)) as raised:
                read(got)
            assert str(raised.value) == str(wanted)
