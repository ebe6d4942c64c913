"""Threads, workers, forks, pickles, interrupts and limits."""

import os
import pickle
import shutil
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdboot
from tests.helpers import assert_same, correlation, small_samples

linux = pytest.mark.skipif(sys.platform != "linux", reason="uses fork, signals and rlimit")
LARGE = "pd.Series(np.arange(10_000.0)).boot(1000, seed=0).se()"


def python(code, root=Path(pdboot.__file__).parents[1], **environment):
    source = "import sys, numpy as np, pandas as pd\n" + textwrap.dedent(code)
    done = subprocess.run(
        [sys.executable, "-c", source],
        capture_output=True,
        text=True,
        cwd=root,
        env=os.environ | environment,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_imports_are_light_and_small_jobs_never_load_numba():
    loaded = python("""
        import pdboot
        heavy = "numba", "statsmodels", "scipy.stats", "matplotlib", "dask"
        print([name for name in heavy if name in sys.modules])
        pdboot.datasets.law_school().boot.ci()
        print("numba" in sys.modules)
    """)
    assert loaded.split() == ["[]", "False"]


def test_everything_else_works_without_numba_and_dask():
    printed = python(f"""
        sys.modules.update(numba=None, dask=None)
        import pdboot
        print({LARGE})
        try:
            import pdboot.dask
        except ImportError as error:
            print(error)
    """)
    with_numba = eval(LARGE, {"np": np, "pd": pd})
    assert float(printed.split()[0]) == pytest.approx(with_numba, rel=1e-12)
    assert "pip install" in printed


def test_workers_change_nothing(law, rng):
    def ranked(d):
        return d.LSAT.rank().corr(d.GPA)

    assert (
        law.boot(50, seed=0, n_jobs=2)
        .run(ranked)
        .replicates.equals(law.boot(50, seed=0).run(ranked).replicates)
    )
    x = pd.Series(rng.normal(size=6000))
    one, three = (x.boot(1000, seed=0, n_jobs=n).run(["mean", "median"]) for n in (1, 3))
    assert one.replicates.equals(three.replicates)


@small_samples
def test_plans_and_results_pickle_and_share_between_threads(law, engine):
    plan = pickle.loads(pickle.dumps(law.boot(99, seed=0, engine=engine).blocks()))
    result = plan.run(lambda d: d.LSAT.corr(d.GPA))
    copy = pickle.loads(pickle.dumps(result))
    with ThreadPoolExecutor(4) as pool:
        found = [
            *pool.map(lambda _: plan.ci(correlation), range(4)),
            *pool.map(copy.ci, [0.95] * 4),
        ]
    assert_same(found, [result.ci()] * 8)
    test = law.boot(99).permutation_test(lambda d: d.LSAT.corr(d.GPA), permute="GPA")
    assert pickle.loads(pickle.dumps(test)).pvalue == test.pvalue
    assert_same(pickle.loads(pickle.dumps(law.boot.jackknife("mean"))).se, law.sem())


def test_the_progress_bar(law, capsys):
    law.boot(50, engine="loop").run("mean")
    assert capsys.readouterr().err == ""
    law.boot(50, engine="loop", progress=True).run("mean")
    assert "/50" in capsys.readouterr().err


@linux
def test_kernels_run_with_nowhere_to_cache_and_after_a_fork(tmp_path):
    shutil.copytree(
        Path(pdboot.__file__).parent, tmp_path / "pdboot", ignore=lambda *_: ["__pycache__"]
    )
    (tmp_path / "pdboot/_kernels/__pycache__").touch()  # a file blocks even root
    code = f"""
        import os, pdboot
        first = {LARGE}
        assert "pdboot._kernels.compiled" in sys.modules
        if os.fork() == 0:
            os._exit(int({LARGE} != first))
        print(os.wait()[1], pdboot.__file__)
    """
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], "/dev/null/cache")
    assert python(code, tmp_path, **nowhere).startswith(f"0 {tmp_path}")


@linux
def test_ctrl_c_stops_either_engine_and_leaves_no_threads():
    printed = python("""
        import os, signal, threading, pdboot
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        x = pd.Series(np.arange(1e6))
        x.boot(10).se()
        for engine in "batch", "loop":
            timer = threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))
            timer.start()
            try:
                x.boot(5_000_000, engine=engine).se()
            except KeyboardInterrupt:
                timer.join()
                print(threading.active_count())
    """)
    assert printed.split() == ["1", "1"]


@linux
def test_limits_are_refused_under_a_memory_cap():
    printed = python("""
        import resource, pdboot
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**30, -1))
        frame = pd.DataFrame(np.arange(3000.0).reshape(30, 100))
        for plan in frame.boot(10**6), frame.boot.exact():
            try:
                plan.run("mean")
            except ValueError as error:
                print(error)
    """)
    assert "more than half" in printed
    assert "more than 10,000,000 resamples" in printed
    assert printed.count("\n") == 1


@linux
def test_the_multiprocessing_backend():
    python("""
        import joblib, pdboot
        def spread(s):
            return s.max() - s.mean()
        x = pd.Series(np.arange(9.0))
        for statistic in (spread, lambda s: s.mean()):
            alone = x.boot(8, seed=0, engine="loop").se(statistic)
            with joblib.parallel_config(backend="multiprocessing"):
                assert x.boot(8, seed=0, engine="loop", n_jobs=2).se(statistic) == alone
    """)
