"""The tasks that come with ssfw, as functions with typed signatures. Their work is in plugins."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypedDict, Unpack

from ssfw._core.model.base import Model
from ssfw._core.registry.records import Task
from ssfw._core.registry.tasks import run_task
from ssfw._core.results.result import Result

ModelSource = Model | str | os.PathLike[str]
Times = float | str | Iterable[float] | None
Names = str | Sequence[str] | None


class RunOptions(TypedDict, total=False):
    """The keywords that every task takes."""

    method: Any
    set: Mapping[str, float | str] | None
    fix: str | Sequence[str] | None
    scale: float | None
    sweep: Mapping[str, Any] | None
    samples: int | None
    rtol: float | None
    atol: float | None
    max_seconds: float | None
    max_events: int | None
    workers: int | None
    seed: int | None
    rng: Any
    progress: bool
    checkpoint: str | os.PathLike[str] | None
    scheduler: str | None
    executor: Any


def run(task: str | Task, model: Any, /, **keywords: Any) -> Result:
    """Run any task, a plugin's included, by its name or its record. See `sensitivity`."""
    result: Result = run_task(task, model, keywords)
    return result


def simulate(
    model: ModelSource,
    *,
    time: Times = None,
    of: Names = None,
    steady_state: bool = False,
    burn_in: float | None = None,
    quantile: float | str | Iterable[float] | None = None,
    events: str | os.PathLike[str] | None = None,
    paths: bool | str | os.PathLike[str] | None = None,
    data: str | os.PathLike[str] | None = None,
    noise: str | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Estimate the mean and standard deviation of `of` at each time.

    `of` defaults to every variable, and `method` names simulators or solvers. `paths=True`
    keeps each path in `Result.paths`; a file name streams them to CSV. See `sensitivity`
    for the rest. `data` is a CSV file for the first path with `noise`, as `posterior` reads it.

    `steady_state` asks for the stationary law. `quantile` adds a row for each of these levels.
    `events` is a CSV file for every event of each path. `samples=1` gives one path's values.
    """
    return run(
        "simulate",
        model,
        time=time,
        of=of,
        steady_state=steady_state,
        burn_in=burn_in,
        quantile=quantile,
        events=events,
        paths=paths,
        data=data,
        noise=noise,
        **options,
    )


def sensitivity(
    model: ModelSource,
    *,
    time: Times = None,
    of: Names = None,
    wrt: Names = None,
    average: bool = False,
    steady_state: bool = False,
    burn_in: float | None = None,
    etol: float | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Estimate the derivative of the mean of `of` in each parameter of `wrt`.

    Args:
        model: a Model, a file or the name of an example.
        time: a number, several, or "START:STOP:COUNT".
        of: expressions; by default every variable.
        wrt: parameter names; by default all.
        average: take the time average from `burn_in` to each time.
        steady_state: take the long-run limit. A pilot chooses `time` and `burn_in` if absent.
        burn_in: where an average begins; by default 0.
        etol: run until each elasticity's 95% half-width is at most this.
        **options: `method` (a name such as "fd:coupling=crp", a record, a list of them, or
            "all"); `set` and `fix` (change the model); `sweep` (names with lists of values);
            `samples`, `rtol`, `atol`, `max_seconds` and `max_events` (the budget);
            `seed` or `rng`; `workers`; `progress` (a bar on standard error); `scale` (see `load`);
            `checkpoint` (a file to save to and resume from); `scheduler` (Dask's address) or
            `executor` (any of `concurrent.futures`, or a Dask client).

    Raises:
        InputError: the question is wrong, or no method can answer any of it.
        RunError: a path reached an invalid state or the event limit.
        Interrupted: after Ctrl-C, with the result so far.
    """
    return run(
        "sensitivity",
        model,
        time=time,
        of=of,
        wrt=wrt,
        average=average,
        steady_state=steady_state,
        burn_in=burn_in,
        etol=etol,
        **options,
    )


def probability(
    model: ModelSource,
    *,
    reach: str | None = None,
    before: str | None = None,
    time: Times = None,
    steady_state: bool = False,
    wrt: Names = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Estimate the chance that the condition `reach` holds before `before` does, and by `time`.

    With `steady_state` it is the long-run share of time in which `reach` holds. With no budget
    given, it runs to `rtol=0.1`. Several times make a sweep. `wrt` names parameters, or is
    "all", and adds a row for the derivative in each. See `sensitivity` for the other keywords.
    """
    return run(
        "probability",
        model,
        reach=reach,
        before=before,
        time=time,
        steady_state=steady_state,
        wrt=wrt,
        **options,
    )


def passage(
    model: ModelSource, *, reach: str | None = None, **options: Unpack[RunOptions]
) -> Result:
    """Estimate the mean time until the condition `reach` first holds.

    The row also has its inverse, `rate`, and where they are known `sd` and the `survival` curve.
    With no budget given, it runs to `rtol=0.1`. See `sensitivity` for the other keywords.
    """
    return run("passage", model, reach=reach, **options)


def variance(
    model: Any,
    *,
    of: Names = None,
    time: Times = None,
    burn_in: float | str | None = None,
    quantile: float | str | Iterable[float] | None = None,
    weights: str | None = None,
    axes: Names = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Estimate the asymptotic variance of long-run averages, with their means and errors.

    Args:
        model: a model; or chains, as a file, an array, a data frame, a mapping of columns, or
            a list of these.
        of: columns or expressions; by default all.
        time: the length of a model's run; by default a pilot chooses it.
        burn_in: a time, a number of draws, or a share such as "10%".
        quantile: levels, each of which adds a row with that quantile and its Monte Carlo error.
        weights: the column of the rows' weights, or "none". By default, repeat counts in a
            column called weight are used, or else the holding times if times are uneven.
        axes: the order of an array's axes, such as "draw,chain,column".
        **options: as for `sensitivity`. `samples` is the number of runs of a model.
    """
    return run(
        "variance",
        model,
        of=of,
        time=time,
        burn_in=burn_in,
        quantile=quantile,
        weights=weights,
        axes=axes,
        **options,
    )


def posterior(
    model: ModelSource,
    *,
    data: Any = None,
    prior: Mapping[str, str] | None = None,
    noise: Mapping[str, str] | Names = None,
    observe: Mapping[str, str] | Names = None,
    time_column: str | None = None,
    start: float | None = None,
    series_column: str | None = None,
    snapshots: bool = False,
    condition: Names = None,
    forecast: float | None = None,
    draws: str | os.PathLike[str] | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Sample the posterior of the parameters that have a `prior`, such as "gamma(2, 0.5)".

    Args:
        data: a file, a data frame or a mapping of columns; or a list of them, for several series.
        noise: a law such as "poisson" or "negative-binomial(k)", or one for each column.
        observe: for each column, what it measures; by default the variable of its name.
        time_column: by default one called time, or the like.
        start: the data's time at which the model starts; by default 0.
        series_column: the column that tells independent series apart.
        snapshots: each row is an individual, seen once; with no times, at steady state.
        condition: columns that set the parameter or initial value of their name.
        forecast: how far past the last row to predict. The first row has the `forecast`.
        draws: a .csv or .nc file for the draws. They are also in `Result.draws`.
        **options: as for `sensitivity`. `samples` is the draws kept over all chains.
    """
    return run(
        "posterior",
        model,
        data=data,
        prior=prior,
        noise=noise,
        observe=observe,
        time_column=time_column,
        start=start,
        series_column=series_column,
        snapshots=snapshots,
        condition=condition,
        forecast=forecast,
        draws=draws,
        **options,
    )


def likelihood(
    model: ModelSource,
    *,
    data: Any = None,
    noise: Mapping[str, str] | Names = None,
    observe: Mapping[str, str] | Names = None,
    time_column: str | None = None,
    start: float | None = None,
    series_column: str | None = None,
    snapshots: bool = False,
    condition: Names = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Find the log-likelihood of the data at the model's values. `sweep` gives slices of it.

    The keywords are those of `posterior`.
    """
    reading = {"time_column": time_column, "start": start, "series_column": series_column}
    design = {"snapshots": snapshots, "condition": condition, **reading}
    return run("likelihood", model, data=data, noise=noise, observe=observe, **design, **options)
