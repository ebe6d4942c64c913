"""`if`, `and`, `or` and `while` on a result.

The trace takes the branch that the data takes, and records the condition as a guard. A
replicate that breaks a guard goes to the real function, which takes the other branch.
"""

from functools import partial
from typing import Any

import numpy as np

from pdboot._engine.graph import Apply
from pdboot._trace.arithmetic import OPERATORS
from pdboot._trace.pandas.elementwise import apply
from pdboot._trace.table import knows, require
from pdboot._trace.terms import Scalar


@knows(Scalar, "__bool__")
def truth(scalar: Scalar) -> bool:
    condition: Any = scalar
    if not isinstance(scalar.example, bool | np.bool_):
        condition = apply(OPERATORS["ne"], scalar, 0)
    is_true = scalar.trace.usual_value(condition.node) > 0.5
    scalar.trace.assume(
        condition.node if is_true else Apply(partial(np.greater, 0.5), (condition.node,))
    )
    return is_true


@knows(Scalar, "__index__")
def whole_number(scalar: Scalar) -> int:
    """For a length or a position, which is then assumed to be that of the data."""
    require(isinstance(scalar.example, int | np.integer), "that is not an integer")
    value = int(scalar.trace.usual_value(scalar.node))
    same: Any = apply(OPERATORS["eq"], scalar, value)
    scalar.trace.assume(same.node)
    return value
