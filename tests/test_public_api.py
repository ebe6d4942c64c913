"""public_api.txt holds every public name and signature. A released line may never be lost."""

import inspect
import pkgutil
import pydoc
import rlcompleter
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import pdboot


def _signature(function):
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return str(inspect.Signature([each for each in bare if each.name != "self"]))


def _members(title, owner):
    for name in (name for name in dir(owner) if not name.startswith("_") or name == "__call__"):
        member = getattr(owner, name)
        yield f"{title}.{name}" + (_signature(member) if inspect.isfunction(member) else "")


def public_api():
    import dask.dataframe as dd

    import pdboot.dask

    owners = {
        "pdboot": pdboot,
        "stats": pdboot.stats,
        "datasets": pdboot.datasets,
        "boot": pd.DataFrame.boot,
        "dask.boot": dd.DataFrame.boot,
        "jackknife": pdboot.JackknifeResult,
        "BootResult": pdboot.BootResult,
        "TestResult": pdboot.TestResult,
        "RegressionResult": pdboot.RegressionResult,
    }
    return [line for title, owner in owners.items() for line in _members(title, owner)]


def test_names_and_signatures():
    assert public_api() == Path(__file__).with_name("public_api.txt").read_text().splitlines()


def test_other_modules_are_private():
    names = {module.name for module in pkgutil.iter_modules(pdboot.__path__)}
    assert {name for name in names if name[0] != "_"} == {"dask", "datasets", "stats"}


@pytest.mark.parametrize(
    "make", [lambda d: d, lambda d: d.GPA, lambda d: d.groupby("LSAT"), xr.Dataset]
)
def test_completion_and_help(law, make):
    data = make(law)
    assert "boot" in dir(data)
    assert rlcompleter.Completer({"boot": data.boot}).attr_matches("boot.res") == [
        "boot.residuals("
    ]
    text = pydoc.render_doc(data.boot.permutation_test)
    assert "flip" in text.split("Test whether")[0]
    assert "cluster" in inspect.signature(data.boot).parameters
