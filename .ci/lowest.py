"""Prints each dependency in pyproject.toml, pinned to its lowest declared version."""

import tomllib
from itertools import chain
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
for requirement in chain(project["dependencies"], *project["optional-dependencies"].values()):
    print(requirement.replace(">=", "=="))
print("zarr<3")  # the lowest xarray cannot write with Zarr 3
print("pyarrow==17.0.0")  # the latest needs NumPy 2
