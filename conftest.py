"""Fixtures for the tests, and the names that examples in docstrings may use."""

import os
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, settings

import pdboot

os.environ.setdefault("MPLBACKEND", "Agg")

_relaxed = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=120, derandomize=True, **_relaxed)
settings.register_profile("long", max_examples=5000, **_relaxed)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(autouse=True)
def _names_for_examples(request, doctest_namespace):
    if isinstance(request.node, pytest.DoctestItem):
        data = pdboot.datasets
        doctest_namespace.update(np=np, pd=pd, xr=xr, pdboot=pdboot)
        doctest_namespace.update(law=data.law_school(), rats=data.rats(), aspirin=data.aspirin())


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture(params=["batch", "loop"])
def engine(request):
    return request.param


@pytest.fixture
def law():
    return pdboot.datasets.law_school()


@pytest.fixture
def rng():
    return np.random.default_rng(0)
