"""Small classic data sets, as DataFrames."""

import pandas as _pd

__all__ = ["aspirin", "hodgkin", "law_school", "rats"]


def law_school() -> _pd.DataFrame:
    """Mean ``LSAT`` and ``GPA`` of the 1973 intake of 15 American law schools.

    From Efron and Tibshirani (1993), *An Introduction to the Bootstrap*. A widely copied
    version has 3.96 as the last GPA; this one has 2.96.
    """
    lsat = [576, 635, 558, 578, 666, 580, 555, 661, 651, 605, 653, 575, 545, 572, 594]
    gpa = [3.39, 3.30, 2.81, 3.03, 3.44, 3.07, 3.00, 3.43, 3.36, 3.13, 3.12, 2.74, 2.76, 2.88, 2.96]
    return _pd.DataFrame({"LSAT": lsat, "GPA": gpa})


def rats() -> _pd.DataFrame:
    """The ``weight`` of 27 rats, a textbook example for the coefficient of variation."""
    first = [57, 60, 52, 49, 56, 46, 51, 63, 49, 57, 59, 54, 56, 59]
    return _pd.DataFrame({"weight": [*first, 57, 52, 52, 61, 59, 53, 59, 51, 51, 56, 58, 46, 53]})


def aspirin() -> _pd.DataFrame:
    """The Physicians' Health Study as a table of counts: ``arm, outcome, n``.

    The outcome is "heart attack", "stroke" or "neither". The published counts do not say
    whether anyone had both, so the table takes it that nobody did. Each outcome's rate is
    right; their joint distribution is assumed.
    """
    arms = {"aspirin": (11_037, 104, 119), "placebo": (11_034, 189, 98)}
    rows = [
        (arm, outcome, n)
        for arm, (total, attacks, strokes) in arms.items()
        for outcome, n in [
            ("heart attack", attacks),
            ("stroke", strokes),
            ("neither", total - attacks - strokes),
        ]
    ]
    return _pd.DataFrame(rows, columns=["arm", "outcome", "n"])


def hodgkin() -> _pd.DataFrame:
    """Tonsillectomy among Hodgkin's patients and controls: ``group, tonsillectomy, n``.

    From Vianna, Greenwald and Davies (1971). The group is "patient" or "control", and
    ``tonsillectomy`` is true or false.
    """
    rows = [
        ("patient", True, 67),
        ("patient", False, 34),
        ("control", True, 43),
        ("control", False, 64),
    ]
    return _pd.DataFrame(rows, columns=["group", "tonsillectomy", "n"])
