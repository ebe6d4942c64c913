"""`DataFrame.query` and `DataFrame.eval`: their text is read into traced operations."""

import ast
import operator
import re
import sys
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from pdboot._trace.stand_ins import unwrap
from pdboot._trace.table import Unsupported, knows, require
from pdboot._trace.terms import Column, Frame

_VARIABLE = "__variable_"
_QUOTED = "__quoted_"
# Text in quotes is matched first, so that nothing within it is rewritten.
_TOKEN = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`[^`]*`|[@&|]""")
# pandas gives & and | the low precedence of `and` and `or`.
_REWRITTEN = {"@": _VARIABLE, "&": " and ", "|": " or "}

_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.And: operator.and_,
    ast.Or: operator.or_,
    ast.Not: operator.invert,
    ast.Invert: operator.invert,
    ast.USub: operator.neg,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_FUNCTIONS = ("abs", "sqrt", "exp", "expm1", "log", "log1p", "log10", "sin", "cos", "tanh")


@dataclass(frozen=True)
class _Reader:
    frame: Any  # a stand-in
    variables: Mapping[str, Any]

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant():
                return node.value
            case ast.Name():
                return self._named(node.id)
            case ast.List() | ast.Tuple():
                return [self.value(item) for item in node.elts]
            case ast.UnaryOp():
                return _OPERATORS[type(node.op)](self.value(node.operand))
            case ast.BinOp():
                return _OPERATORS[type(node.op)](self.value(node.left), self.value(node.right))
            case ast.BoolOp():
                return reduce(_OPERATORS[type(node.op)], map(self.value, node.values))
            case ast.Compare():
                sides = pairwise(map(self.value, [node.left, *node.comparators]))
                return reduce(operator.and_, map(_compare, node.ops, sides))
            case ast.Attribute():
                return getattr(self.value(node.value), node.attr)
            case ast.Call(func=ast.Name(id=name), args=[arg], keywords=[]) if name in _FUNCTIONS:
                return getattr(np, name)(self.value(arg))
            case ast.Call(func=ast.Attribute(), keywords=[]):
                return self.value(node.func)(*map(self.value, node.args))
        raise Unsupported(f"with {ast.unparse(node)}")

    def _named(self, name: str) -> Any:
        if name.startswith(_VARIABLE):
            return self.variables[name.removeprefix(_VARIABLE)]
        if name.startswith(_QUOTED):
            name = bytes.fromhex(name.removeprefix(_QUOTED)).decode()
        column = self.frame[name]
        # pandas has its own rules here for pd.NA, for dates as text and for narrow numbers.
        dtype = unwrap(column).values.dtype
        is_plain = dtype in ("float64", "int64", "bool", "object", "str", "category")
        require(is_plain, f"on dtype {dtype}")
        return column


def _compare(how: ast.cmpop, sides: tuple[Any, Any]) -> Any:
    left, right = sides
    is_list = isinstance(right, list)
    if isinstance(how, ast.In) or (is_list and isinstance(how, ast.Eq)):
        return left.isin(right)
    if isinstance(how, ast.NotIn) or (is_list and isinstance(how, ast.NotEq)):
        return ~left.isin(right)
    return _OPERATORS[type(how)](left, right)


def _rewritten(token: re.Match[str]) -> str:
    text = token.group()
    if text.startswith("`"):
        return _QUOTED + text.strip("`").encode().hex()
    return _REWRITTEN.get(text, text)


def _callers_variables() -> Mapping[str, Any]:
    caller = sys._getframe()
    while caller.f_back and str(caller.f_globals.get("__name__")).startswith("pdboot."):
        caller = caller.f_back
    return ChainMap(dict(caller.f_locals), caller.f_globals)


@knows(Frame, "eval", on_stand_ins=True)
def _eval(frame: Any, expr: str, *, engine: Any = None) -> Any:
    require(engine in (None, "python"), f"with engine={engine!r}")
    tree = ast.parse(_TOKEN.sub(_rewritten, expr).strip(), mode="eval")
    result = _Reader(frame, _callers_variables()).value(tree.body)
    require(isinstance(unwrap(result), Column), "giving other than a column")
    return result


@knows(Frame, "query", on_stand_ins=True)
def _query(frame: Any, expr: str, *, engine: Any = None) -> Any:
    return frame[_eval(frame, expr, engine=engine)]
