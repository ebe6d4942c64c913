"""What `make demo` prints. All the data ships with pdboot or statsmodels."""

import xarray as xr
from statsmodels import datasets

import pdboot


def show(title, result):
    print(f"\n# {title}\n{result}")


law = pdboot.datasets.law_school()
show(
    "Law schools: the correlation of LSAT and GPA",
    law.boot(B=1000, seed=0).ci(lambda d: d.LSAT.corr(d.GPA), method="pivotal"),
)

firms = datasets.grunfeld.load_pandas().data
show("Grunfeld: mean investment of each firm", firms.groupby("firm").invest.boot(seed=0).ci())
show(
    "Grunfeld: mean investment, resampling whole firms",
    firms.boot(cluster="firm", seed=0).run(lambda d: d.invest.mean()),
)

engel = datasets.engel.load_pandas().data
show("Engel: spending on food by income", engel.boot(seed=0).residuals("foodexp ~ income"))

table = datasets.elnino.load_pandas().data.set_index("YEAR")
sst = xr.DataArray(table, dims=("year", "month"))
show("El Niño: mean sea temperature by month", sst.boot(dim="year", seed=0).run("mean"))
