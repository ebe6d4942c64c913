"""The bootstrap for pandas and xarray. Importing it adds ``.boot`` to their objects."""

from pdboot import _accessor, datasets, stats
from pdboot._accessor import boot
from pdboot._coverage import coverage
from pdboot._hypothesis.result import TestResult
from pdboot._plan.plan import Plan
from pdboot._regression.result import RegressionResult
from pdboot._results.jackknife import JackknifeResult
from pdboot._results.result import BootResult, from_xarray
from pdboot._warnings import BootWarning

__version__ = "0.2.0"
__all__ = [
    "BootResult",
    "BootWarning",
    "JackknifeResult",
    "Plan",
    "RegressionResult",
    "TestResult",
    "boot",
    "coverage",
    "datasets",
    "from_xarray",
    "stats",
]

_accessor.register()
