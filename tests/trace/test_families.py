"""Every statistic in `families` is traced, and gives what the loop gives.

`python -m benchmarks.agreement` makes the same comparison on many more frames.
"""

import zlib

import pytest

from tests.trace.comparison import PROCEDURES, all_statistics, compare

STATISTICS = all_statistics()


@pytest.mark.parametrize("name", STATISTICS)
def test_batch_equals_loop(name):
    assert compare(STATISTICS[name], 0, "rows", B=3, n=40), "it is not traced"
    seed = zlib.crc32(name.encode())
    compare(STATISTICS[name], seed, PROCEDURES[seed % len(PROCEDURES)])
