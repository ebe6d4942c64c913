"""Numbers held as text: each remedy is followed, and must give the right numbers."""

import io
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pdboot._labels import text
from tests.helpers import one_warning

NAN = np.nan


def _read(cells, arguments=""):
    file = io.StringIO("\n".join(["v;k", *(f"{cell};1" for cell in cells)]))
    return eval(f"pd.read_csv(file, sep=';', {arguments})", {"pd": pd, "file": file})


def _follow(advice, cells):
    arguments = re.search(r"ead the file with (.*)\.$", advice)
    if arguments:
        return _read(cells, arguments[1]).v
    return eval(re.search(r"with (pd\..*)\.$", advice)[1], {"pd": pd, "df": _read(cells)})


def _advice(cells):
    with one_warning("Left out.*'v'") as caught:
        _read(cells).assign(k=range(len(cells))).boot(99, seed=0).se("mean")
    return str(caught[0].message)


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234,567", "3,000", "12"], [1234567, 3000, 12]),
        (["8,643.9", "3,000"], [8643.9, 3000]),
        (["12,34,567", "3,000"], [1234567, 3000]),
        (["3,000"] * 500 + ["2,5"], [3] * 500 + [2.5]),
        (["0,125", "3,000"], [0.125, 3]),
        (["1.234,5", "3.000"], [1234.5, 3000]),
        (["1.234.567", "3.000"], [1234567, 3000]),
        (["1 234,5", "-7,25"], [1234.5, -7.25]),
        (["1\u00a0234,5", "7"], [1234.5, 7]),
        (["1\u202f234", "7"], [1234, 7]),
        (["1'234.5", "7"], [1234.5, 7]),
        (["1,5", "-", "2,5", "?"], [1.5, NAN, 2.5, NAN]),
        (["1.5", "n.a."] + ["2.5"] * 500, [1.5, NAN] + [2.5] * 500),
        (["-", "1.5"] + ["-"] * 500, [NAN, 1.5] + [NAN] * 500),
        (["1.5", "not weighed", "not weighed"], [1.5, NAN, NAN]),
        (["1.5 kg", "2kg", "-"], [1.5, 2, NAN]),
        (["36 months", "60 months"], [36, 60]),
        (["$1,200.50", "($30.00)", "-$4"], [1200.5, -30, -4]),
        (["1.200,50 €", "3,00 €"], [1200.5, 3]),
        (["12.5%", "\u22123%"], [12.5, -3]),
    ],
)
def test_the_advice_gives_the_right_numbers(cells, numbers):
    followed = _follow(_advice(cells), cells)
    assert followed.dtype.kind in "if"
    np.testing.assert_allclose(followed, numbers)


def test_a_comma_that_could_be_either_gets_both_readings():
    advice = _advice(["3,000", "12,500"])
    assert 'If 3,000 is 3000, read the file with thousands=","' in advice
    assert 'if it is 3.000, read the file with decimal=","' in advice


@pytest.mark.parametrize("cells", [["1.5 kg", "200 g"], ["1.2k", "900"], ["1,5", "2.25"]])
def test_no_recipe_is_given_where_none_is_right(cells):
    assert not re.search("read the file|replace", _advice(cells), re.IGNORECASE)


def test_the_advice_keeps_real_numbers_among_the_text():
    df = pd.DataFrame({"v": [2.5, "3 kg", 4]})
    code = re.search(r"with (pd\..*)\.$", text.doubts(dict(df.items()))["v"])[1]
    assert eval(code).tolist() == [2.5, 3, 4]


@pytest.mark.parametrize(
    "labels",
    [
        ["1st", "2nd", "3rd"],
        ["4WD", "2WD"],
        ["A1", "B2"],
        ["10-19", "20-29"],
        ["2020-01-01", "2020-01-02"],
        ["2020Q1", "2020Q2"],
        ["1 Jan", "2 Feb"],
        ["12 Main St", "7 High St"],
        ["red", "blue", "green", "7"],
        ["-", "?"],
        [[1], [2]],
        [None, None],
    ],
)
def test_labels_are_left_out_in_silence(labels):
    d = pd.DataFrame({"label": labels * 4, "y": range(4 * len(labels))})
    assert d.boot(99, seed=0).se("mean").index.tolist() == ["y"]


def test_a_dose_may_still_be_a_category():
    d = pd.DataFrame({"dose": ["5 mg", "10 mg"] * 10, "y": np.sin(range(20))})
    assert not text.hints(dict(d.items()))


def test_text_in_a_dataset():
    data = xr.Dataset({"v": ("i", ["1,5", "2,5", "3,5"]), "y": ("i", [1.0, 2, 4])})
    with one_warning("'v'.*decimal"):
        data.boot(99, seed=0).se("mean")
