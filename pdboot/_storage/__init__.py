"""Records as xarray data sets that netCDF and Zarr can hold, and back."""
