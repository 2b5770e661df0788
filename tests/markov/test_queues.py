"""Stations with several servers and a capacity, and what their customers meet."""

import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import ssfw
from support import assert_agrees


def station(start=0, parameters=None, **keys):
    keys = {"arrival": "exponential(0.4)", "service": "exponential(1)", **keys}
    return ssfw.QueueModel(state={"Q": start}, parameters=parameters, stations={"Q": keys})


def erlang(load, servers, capacity):
    """The stationary law of M/M/c/K."""
    weights = np.cumprod([1, *(load / min(n, servers) for n in range(1, capacity + 1))])
    return weights / weights.sum()


def test_what_customers_meet_at_three_servers_with_a_capacity():
    law, counts = erlang(2.5, 3, 8), np.arange(9)
    waiting = law @ np.maximum(counts - 3, 0)
    exact = {
        "Q": law @ counts,
        "Q.busy": 2.5 * (1 - law[-1]),
        "Q.waiting": waiting,
        "Q.lost": law[-1],
        "Q.wait": waiting / 2.5,  # Little's law
        "Q.wait > 0": law[3:8].sum(),
    }
    model = station(servers=3, capacity=8)
    result = ssfw.simulate(model, of=[*exact], time=60, seed=1)
    for row in result:
        assert_agrees(row, exact[row.quantity])
        assert not row.warnings
    assert result.rerun(model=model)[4].estimate == result[4].estimate


@pytest.mark.heavy
def test_erlangs_loss_formula_holds_for_any_service_law():
    model = station(servers=4, capacity=4, service="lognormal(0, 0.7)")
    (row,) = ssfw.simulate(model, of="Q.lost", time=50, samples=40_000, seed=1)
    assert_agrees(row, erlang(2.5 * math.exp(0.245), 4, 4)[-1])


@pytest.mark.heavy
def test_waits_are_those_of_customers_where_arrivals_are_regular():
    """In D/M/1 an arrival finds a geometric number, unlike an observer at a random time."""
    busy = 0.5
    for _ in range(200):
        busy = math.exp(-1.5 * (1 - busy))
    (row,) = ssfw.variance(station(arrival=1.5), of="Q.wait", time=1e6, seed=1)
    assert row.mean == pytest.approx(busy / (1 - busy), abs=4 * row.mcse)
    assert row.mcse < 0.01


@pytest.mark.slow
def test_splitting_keeps_the_law_of_several_services_under_way():
    model = station(1, servers=3, arrival="weibull(2, 0.8)", service="gamma(3, 3)")
    naive, split = ssfw.probability(
        model, reach="Q >= 6", before="Q == 0", method=["naive", "two-stage"], rtol=0.05, seed=1
    )
    assert_agrees(split, naive.estimate, reference_stderr=naive.stderr)


@pytest.mark.slow
def test_a_long_wait_is_a_rare_event_like_any_other():
    model = station(1, arrival="exponential(2)", capacity=40)
    naive, split = ssfw.probability(
        model, reach="Q.wait >= 8", before="Q == 0", method=["naive", "two-stage"], seed=1
    )
    assert_agrees(split, naive.estimate, reference_stderr=naive.stderr)


@pytest.mark.heavy
def test_the_solver_and_the_simulator_agree_on_losses_inside_a_network():
    model = ssfw.QueueModel(
        state={"A": 4, "B": 0},
        stations={
            "A": {
                "arrival": "exponential(0.5)",
                "service": "exponential(1)",
                "servers": 2,
                "capacity": 5,
                "next": {"A": 0.2, "B": 0.7},
            },
            "B": {"service": "exponential(1)", "capacity": 2, "next": {"A": 0.3}},
        },
    )
    keywords = {"of": ["A", "B", "A.lost", "B.lost"], "time": 3, "seed": 1}
    solved = ssfw.simulate(model, method="exact", **keywords)
    for row, exact in zip(ssfw.simulate(model, **keywords), solved, strict=True):
        assert_agrees(row, exact.estimate)
        assert "weighs each customer" in row.warnings[0]


@settings(max_examples=8)
@given(st.integers(1, 6), st.integers(0, 6), st.floats(0.3, 8))
def test_the_solver_gives_erlangs_law(servers, room, load):
    values = {"c": servers, "K": servers + room, "load": load}
    model = station(0, values, arrival="exponential(1 / load)", servers="c", capacity="K")
    (row,) = ssfw.sensitivity(model, of="Q.lost", steady_state=True)  # c and K are constants
    lost = [erlang(load + h, servers, servers + room)[-1] for h in (-1e-5, 0, 1e-5)]
    assert (row.chosen, row.mean) == ("exact", pytest.approx(lost[1], abs=1e-7))
    assert row.estimate == pytest.approx((lost[2] - lost[0]) / 2e-5, abs=1e-6)


def test_the_solver_says_what_keeps_a_queue_from_it():
    with pytest.raises(ssfw.Declined, match="exponential times, unlike those of the station 'Q'"):
        ssfw.simulate(station(service=1), time=1, method="exact")
    with pytest.raises(ssfw.Declined, match=r"Q\.wait is a time"):
        ssfw.simulate(station(), of="Q.wait", time=1, method="exact")


@pytest.mark.slow
def test_the_servers_can_be_swept():
    model = station(0, {"c": 3}, servers="c", capacity=8)
    for row in ssfw.simulate(model, time=60, sweep={"c": [1, 2, 3]}, seed=1):
        assert_agrees(row, erlang(2.5, int(row.sweep["c"]), 8) @ np.arange(9))


@pytest.mark.slow
def test_waits_at_a_station_that_cannot_keep_up_are_refused():
    with pytest.raises(ssfw.RunError, match="can keep up with its arrivals"):
        ssfw.simulate(station(arrival=0.5), of="Q.wait", time=1e4, seed=1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"servers": 0}, "servers must be a whole number of 1 or more, not 0"),
        ({"capacity": 2.5}, "capacity must be a whole number"),
        ({"servers": True}, "servers: it must be a number"),
        ({"servers": math.inf}, "servers: give more than can ever be busy"),
        ({"servers": 10**6}, "past the limit of 10,000"),
        ({"servers": "Q"}, "parameters only"),
        ({"servers": 3, "capacity": 2}, "capacity counts those in service"),
        ({"start": 5, "capacity": 4}, "start of 5 can be above its capacity of 4"),
        ({"server": 2}, "did you mean 'servers'"),
    ],
)
def test_a_bad_size_is_named_with_its_station(keys, message):
    with pytest.raises(ssfw.InputError, match=f"station 'Q': .*{message}"):
        station(**keys)
