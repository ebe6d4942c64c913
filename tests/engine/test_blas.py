"""BLAS is held to one thread only while a large statistic is traced and checked."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from pdboot import _blas


def threads():
    return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]


@pytest.fixture
def before():
    with threadpool_limits(2, user_api="blas"):
        if set(threads()) != {2}:
            pytest.skip("this BLAS has no threads to limit")
        yield threads()


def test_the_limit_is_set_and_is_lifted_after_an_error(before):
    with pytest.raises(ZeroDivisionError), _blas.one_thread():
        raise ZeroDivisionError if 1 in threads() else AssertionError
    assert threads() == before


def test_calls_from_several_threads_leave_the_limit_as_it_was(before, rng):
    data = pd.DataFrame(rng.normal(size=(20_000, 2)), columns=["x", "y"])

    def estimate(seed):
        return data.boot(50, seed=seed).run(lambda d: d.x.corr(d.y)).estimate

    with ThreadPoolExecutor(4) as pool:
        estimates = list(pool.map(estimate, range(8)))
    assert estimates == pytest.approx([data.x.corr(data.y)] * 8)
    assert threads() == before
