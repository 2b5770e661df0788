"""What counts toward --max-seconds, on a clock that the tests move themselves."""

import math
import time

import pytest

import ssfw
from ssfw import sdk
from ssfw._compiler import compiler
from ssfw._core.base import time_limit
from support import assert_agrees

FROM_STATES = ("committor", "shortest-path")
TANDEM = {"reach": "Q2 >= 8", "before": "Q1 + Q2 == 0", "seed": 1}


@pytest.fixture
def skip_ahead(monkeypatch):
    """A function that makes so many seconds pass at once."""
    real, skipped = time.perf_counter, [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: real() + skipped[0])

    def skip(seconds):
        skipped[0] += seconds

    return skip


def seen_by_a_method(work, **keywords):
    """What `work(context)` returns, when it is an estimator."""
    seen = []

    def run(question, context):
        seen.append(work(context))
        yield ssfw.Row(quantity="X", estimate=1.0, stderr=0.0, ci=(1.0, 1.0))

    method = sdk.Estimator(name="spy", summary="", tasks=("simulate",), sampled=False, run=run)
    ssfw.simulate("birth-death", time=1, method=method, **keywords)
    return seen


def test_work_that_a_method_does_not_count_still_shortens_its_time(skip_ahead):
    def work(context):
        skip_ahead(600)
        return context.seconds_left

    assert seen_by_a_method(work, max_seconds=1000) == [pytest.approx(400, abs=30)]
    assert seen_by_a_method(work, samples=10) == [math.inf]


def test_a_method_keeps_a_quarter_of_its_time_whatever_came_before(skip_ahead):
    def work(context):
        skip_ahead(5000)
        return context.seconds_left

    assert seen_by_a_method(work, max_seconds=1000) == [250]


def test_the_points_of_a_sweep_share_the_limit(skip_ahead):
    def work(context):
        left = context.seconds_left
        skip_ahead(left)
        return left

    shares = seen_by_a_method(work, max_seconds=1000, sweep={"birth": [1, 2, 3, 4]})
    assert shares == pytest.approx([250] * 4, abs=30)


def test_compiling_is_not_counted(skip_ahead, monkeypatch, tmp_path):
    compile_now = compiler._interruptibly
    monkeypatch.setenv("SSFW_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiler, "_interruptibly", lambda *a: skip_ahead(600) or compile_now(*a))

    def work(context):
        before = time.perf_counter()
        with context.timed():
            sdk.compile_kernel("def kernel(a):\n    a[0] = 600.0\n", ("float64",))
        return time.perf_counter() - before, context.seconds_left

    assert seen_by_a_method(work, max_seconds=1000) == [pytest.approx((600, 1000), abs=60)]


def test_a_preparation_ends_its_batches_and_leaves_later_ones_alone():
    with time_limit.time_limit(1000):
        with sdk.preparing(1e-5):
            batch = sdk.Batch(0, 0, 1)
            assert batch.stop.wait(60)
            assert batch.stop.flag[0]
            for check in (sdk.check_time, lambda: batch.report(1)):
                with pytest.raises(ssfw.Declined, match="time limit"):
                    check()
        sdk.check_time()
        assert not sdk.Batch(0, 0, 1).stop.is_set()


def test_a_table_that_runs_out_of_time_gives_way_to_a_simpler_function(skip_ahead, monkeypatch):
    from ssfw_plugins._lib.master_equation.space import ProjectedNetwork

    true = ssfw.probability("tandem", method="exact", **TANDEM)[0].estimate
    explore = ProjectedNetwork.explore
    monkeypatch.setattr(
        ProjectedNetwork, "explore", lambda *given: skip_ahead(600) or explore(*given)
    )
    question = {"method": "two-stage", "samples": 64, **TANDEM}
    (hurried,) = ssfw.probability("tandem", max_seconds=2000, **question)
    assert hurried.options["importance"] not in FROM_STATES
    assert_agrees(hurried, true)

    # With no limit, no choice depends on the clock.
    (slowly,) = ssfw.probability("tandem", **question)
    monkeypatch.setattr(ProjectedNetwork, "explore", explore)
    (quickly,) = ssfw.probability("tandem", **question)
    assert quickly.options["importance"] in FROM_STATES
    assert (slowly.estimate, slowly.options) == (quickly.estimate, quickly.options)


def test_the_trial_of_a_likelihood_heeds_the_limit(skip_ahead, monkeypatch):
    """Before the run, the solver tries whether it is quick enough to be the default."""
    from ssfw_plugins._lib.master_equation.time_series import SeriesLikelihood

    layouts, region = [], SeriesLikelihood._region

    def slowly(*given):
        layouts.append(skip_ahead(100))
        time_limit.current_stop().wait(0.2)  # for the watching thread to see the clock
        return region(*given)

    monkeypatch.setattr(SeriesLikelihood, "_region", slowly)
    data = [{"time": [1, 2], "X": [n, n + 1]} for n in range(40)]
    keywords = {"noise": "normal(20)", "samples": 2, "seed": 1, "max_seconds": 1000}
    (row,) = ssfw.likelihood("birth-death", data=data, **keywords)
    assert row.method == "particle-filter"
    assert len(layouts) < 10
