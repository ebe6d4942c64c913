"""Says where the tracer stopped, and what to write instead.

A refusal is written on the trace before it is raised, so it stands even if the statistic
catches the exception.
"""

import linecache
import os
import re
import sys
import sysconfig
import traceback
from collections.abc import Iterable
from functools import cache
from types import CodeType, FrameType
from typing import NoReturn

from pdboot._trace.terms import Trace

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_LONGEST_LINE = 100

_COLUMN_WISE = "Work on whole columns, as in (d.x > 0).mean(), or add a column before .boot"
# By the words that a refusal contains. The first that fits is given.
_WRAPPED = ("func", "fun", "fit_method", "hypotest_fun_in")
_ADVICE = {
    "outside array": "Make it a column of the data",
    "outside mask": "Make it a column of the data",
    "iterrows": _COLUMN_WISE,
    "itertuples": _COLUMN_WISE,
    "iteration of a Series": _COLUMN_WISE,
    "list() of a Series": _COLUMN_WISE,
    "tolist": _COLUMN_WISE,
    "Series.apply": _COLUMN_WISE,
    "Series.map": _COLUMN_WISE,
    "DataFrame.apply": _COLUMN_WISE,
    "Series.str": "Compute that column before .boot",
    "Series.dt": "Compute that column before .boot",
    "bool() of a Series": "Use & and | between masks, and np.where in place of if",
    ".index": "Copy the index to a column, with reset_index(), before .boot",
    "new id": "To resample each cluster's own summary, take groupby(...).agg(...) before .boot",
    "order of the values": "Write sorted(...) around them",
    "different orders": "For a lag, use shift, diff or autocorr",
    "empty category": "Call remove_unused_categories() before .boot",
    "without labels=": "Pass labels=False",
    "order of the labels": "Pick by label, or call sort_index() first",
    "Polynomial": "Use np.polyfit",
    "linalg.eig": "Use np.linalg.eigvalsh, or scikit-learn's PCA",
    "print()": "Remove the print",
}


class Untraceable(Exception):
    """The statistic did something that the tracer does not know."""


def refuse(trace: Trace, what: str) -> NoReturn:
    trace.refusal = trace.refusal or _described(what, traceback.walk_stack(sys._getframe()))
    raise Untraceable(what)


def of_error(error: Exception) -> str:
    """The refusal for code that failed on a stand-in, out of the tracer's sight."""
    frames = list(traceback.walk_tb(error.__traceback__))
    what = f"code that needs real data ({type(error).__name__}: {error})"
    return _described(what, reversed(frames))


def _described(what: str, innermost_first: Iterable[tuple[FrameType, int]]) -> str:
    what = re.sub(r" of a (?=[aeiou])", " of an ", what)
    called = None
    for frame, line in innermost_first:
        code = frame.f_code
        if code.co_name == "trace_statistic" and code.co_filename.startswith(_PACKAGE):
            break
        if is_users(code):
            what = f"{called}, which is not known to the tracer" if called else what
            source = linecache.getline(code.co_filename, line).strip()[:_LONGEST_LINE]
            where = f"{what}, at line {line} of {code.co_name}" + (
                f": `{source}`" if source else ""
            )
            advice = next((text for words, text in _ADVICE.items() if words in what), None)
            return f"{where}. {advice}" if advice else where
        if not code.co_filename.startswith(_PACKAGE):
            called = _name_of(frame)
    return what


def _name_of(frame: FrameType) -> str:
    """The library function that runs in a frame, as its user would call it."""
    library = str(frame.f_globals.get("__name__")).partition(".")[0]
    # A decorator's wrapper keeps the function that it wraps among its variables.
    wrapped = (frame.f_locals.get(name) for name in _WRAPPED)
    name = next(filter(None, (getattr(each, "__qualname__", None) for each in wrapped)), None)
    if name is None and isinstance(owner := frame.f_locals.get("cls"), type):
        name = f"{owner.__name__}.{frame.f_code.co_name}"
    return f"{library}'s {name or frame.f_code.co_qualname}"


@cache
def _library_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    folders = (paths[name] + os.sep for name in ("stdlib", "purelib", "platlib"))
    return (*folders, _PACKAGE, "<frozen")


def is_users(code: CodeType) -> bool:
    """Whether some code is the user's own, not that of an installed library."""
    file = code.co_filename
    return not (file.startswith(_library_folders()) or f"{os.sep}site-packages{os.sep}" in file)
