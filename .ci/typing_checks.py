"""What a type checker must see of the public surface. mypy reads this; nothing runs it.

Each ignored error is one that must be there: mypy reports an ignore that is not needed.
"""

from typing import assert_type

import pandas as pd
import xarray as xr

import pdboot


def surface(data: pd.DataFrame) -> None:
    plan = assert_type(pdboot.boot(data, seed=0), pdboot.Plan)
    assert_type(plan.agg("mean").loc["x"], pdboot.BootResult)
    result = assert_type(plan.blocks().run("mean"), pdboot.BootResult)
    assert_type(result.ci(), pd.Series | pd.DataFrame | xr.Dataset)
    assert_type(plan.ci("mean"), pd.Series | pd.DataFrame | xr.Dataset)
    assert_type(result.diagnose(), pd.DataFrame)
    assert_type(pdboot.from_xarray(result.to_xarray()), pdboot.BootResult)
    assert_type(plan.wild("y ~ x").predict(), pdboot.BootResult)
    plan.cii()  # type: ignore[attr-defined]
    result.sumary()  # type: ignore[attr-defined]
    plan.ci("mean", level="95%")  # type: ignore[arg-type]
