"""Rewrites the list in traced.md from the tracer's table: `python -m docs.list_traced`."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from pdboot._trace.table import OPERATIONS

PAGE = Path(__file__).with_name("traced.md")
HEADING = "## The list\n"

_SYMBOLS = {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "floordiv": "//", "mod": "%"}
_SYMBOLS |= {"pow": "**", "and": "&", "or": r"\|", "xor": "^", "invert": "~", "matmul": "@"}
_SYMBOLS |= {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
_SYMBOLS |= {"getitem": "[...]", "getattr": ".name", "iter": "iter()", "len": "len()"}
_MODULES = {"numpy": "np.", "xarray": "xr.", "builtins": ""}


def _spelling(name):
    """None for what goes without saying, such as a reflected operator."""
    if isinstance(name, np.ufunc):
        return None
    if callable(name):
        return _MODULES[name.__module__.split(".")[0]] + name.__name__
    return _SYMBOLS.get(name.strip("_")) if name.startswith("__") else name


def page():
    known = defaultdict(set)
    for owner, name in OPERATIONS:
        known[owner.noun if owner else "functions"].add(_spelling(name))
    del known["indexer"]
    rows = [
        f"| {noun} | " + " ".join(f"`{name}`" for name in sorted(names - {None})) + " |\n"
        for noun, names in sorted(known.items())
    ]
    above = PAGE.read_text("utf-8").split(HEADING)[0]
    return f"{above}{HEADING}\n| on | operations |\n|---|---|\n{''.join(rows)}"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
