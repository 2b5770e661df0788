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
    """Run any task, a plugin's included.

    Args:
        task: The task's name or its record.
        model: A Model, a file or the name of an example; or data, for a task that takes them.
        **keywords: The task's own keywords, and the options that `sensitivity` lists.

    Returns:
        The task's result.

    Example:
        >>> result = run("simulate", "birth-death", time=10, method="exact")
        >>> round(result[0].estimate, 3)
        12.642
    """
    result: Result = run_task(task, model, keywords)
    return result


def _forward(task: str, model: Any, options: RunOptions, **own: Any) -> Result:
    """Run a task on the arguments of its function, which passes its `locals()`."""
    return run(task, model, **own, **options)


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
    """Estimate the mean and standard deviation of quantities at each time.

    Args:
        model: A Model, a file or the name of an example.
        time: A number, several, or "START:STOP:COUNT".
        of: Expressions; by default every variable.
        steady_state: Whether to ask for the stationary distribution.
        burn_in: For a steady state, the time to discard. By default a pilot run chooses it.
        quantile: Levels, each of which adds a row with that quantile.
        events: A CSV file for every event of each path.
        paths: True keeps each path (trajectory) in `Result.paths`; a file name streams them to CSV.
        data: A CSV file for the first path with `noise`, as `posterior` reads it.
        noise: The distribution of those observations, such as "poisson".
        **options: As for `sensitivity`. `method` names simulators, such as "direct" for Gillespie's
            SSA, or solvers. `samples=1` gives one path's values.

    Returns:
        A row for each method, quantity and time, with the standard deviation as `sd`.

    Example:
        >>> (row,) = simulate("birth-death", time=10, method="exact")
        >>> round(row.estimate, 3), round(row.sd, 3)
        (12.642, 3.556)
    """
    return _forward("simulate", **locals())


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
    """Estimate the derivatives of the means of quantities in the model's parameters.

    Args:
        model: A Model, a file or the name of an example.
        time: A number, several, or "START:STOP:COUNT".
        of: Expressions; by default every variable.
        wrt: Parameter names; by default all.
        average: Whether to take the time average from `burn_in` to each time.
        steady_state: Whether to take the long-run limit. A pilot run chooses `time` and `burn_in`
            if they are absent.
        burn_in: Where an average begins; by default 0.
        etol: Run until each elasticity's 95% half-width is at most this.
        **options: `method` (a name such as "fd:coupling=crp", a record, a list of them, or "all");
            `set` and `fix` (change the model); `sweep` (names with lists of values); `samples`,
            `rtol`, `atol`, `max_seconds` and `max_events` (the budget); `seed` or `rng`; `workers`;
            `progress` (a bar on standard error); `scale` (see `load`); `checkpoint` (a file to save
            to and resume from); `scheduler` (Dask's address) or `executor` (any of
            `concurrent.futures`, or a Dask client).

    Returns:
        A row for each method, parameter, quantity and time, with its `elasticity`.

    Raises:
        InputError: The question is wrong, or no method can answer any of it.
        RunError: A path reached an invalid state or the event limit.
        Interrupted: After Ctrl-C, with the result so far.

    Example:
        >>> (row,) = sensitivity("birth-death", time=10, wrt="birth", method="exact")
        >>> round(row.estimate, 3), round(row.elasticity, 3)
        (6.321, 1.0)
    """
    return _forward("sensitivity", **locals())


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
    """Estimate the probability of reaching a set of states, however small it is.

    Args:
        model: A Model, a file or the name of an example.
        reach: The condition that defines the set, such as "X >= 40".
        before: A condition that must not hold first.
        time: The time by which the set must be reached. Several times make a sweep.
        steady_state: Whether to ask for the long-run fraction of time in which `reach` holds.
        wrt: Parameter names, or "all". Each adds a row for the derivative in it.
        **options: As for `sensitivity`. With no budget given, it runs to `rtol=0.1`.

    Returns:
        A row for each method, and one for each derivative.

    Example:
        >>> (row,) = probability("birth-death", reach="X >= 1", time=1, method="exact")
        >>> round(row.estimate, 3)  # 1 - exp(-2)
        0.865
    """
    return _forward("probability", **locals())


def passage(
    model: ModelSource, *, reach: str | None = None, **options: Unpack[RunOptions]
) -> Result:
    """Estimate the mean first-passage time to a set of states.

    Args:
        model: A Model, a file or the name of an example.
        reach: The condition that defines the set.
        **options: As for `sensitivity`. With no budget given, it runs to `rtol=0.1`.

    Returns:
        A row for each method. It also has the inverse, `rate`, and where they are known `sd` and
        the `survival` curve.

    Example:
        >>> (row,) = passage("birth-death", reach="X >= 2", method="exact")
        >>> round(row.estimate, 3)
        1.025
    """
    return _forward("passage", **locals())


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
        model: A model; or chains, as a file, an array, a data frame, a mapping of columns, or a
            list of these.
        of: Columns or expressions; by default all.
        time: The length of a model's run; by default a pilot run chooses it.
        burn_in: A time, a number of draws, or a fraction such as "10%".
        quantile: Levels, each of which adds a row with that quantile and its Monte Carlo error.
        weights: The column of the rows' weights, or "none". By default, repeat counts in a column
            called weight are used, or else the holding times if times are uneven.
        axes: The order of an array's axes, such as "draw,chain,column".
        **options: As for `sensitivity`. `samples` is the number of runs of a model.

    Returns:
        A row for each method and quantity.

    Example:
        >>> (row,) = variance("birth-death", method="exact")
        >>> round(row.estimate)  # 2 birth / death^2
        400
    """
    return _forward("variance", **locals())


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
    """Sample the posterior distribution of parameters, given data.

    Args:
        model: A Model, a file or the name of an example.
        data: A file, a data frame or a mapping of columns; or a list of them, for several series.
        prior: For each unknown parameter, a distribution such as "gamma(2, 0.5)".
        noise: A distribution such as "poisson" or "negative-binomial(k)", or one for each column.
        observe: For each column, what it measures; by default the variable of its name.
        time_column: By default one called time, or the like.
        start: The data's time at which the model starts; by default 0.
        series_column: The column that tells independent series apart.
        snapshots: Whether each row is an individual, seen once; with no times, at steady state.
        condition: Columns that set the parameter or initial value of their name.
        forecast: How far past the last row to predict. The first row has the `forecast`.
        draws: A .csv or .nc file for the draws. They are also in `Result.draws`.
        **options: As for `sensitivity`. `samples` is the draws kept over all chains.

    Returns:
        A row for each method and parameter, with its posterior mean and credible interval.

    Example:
        >>> data = {"time": [5, 10], "X": [8, 13]}
        >>> prior = {"birth": "gamma(2, 1)"}
        >>> (row,) = posterior("birth-death", data=data, prior=prior, samples=400, seed=1)
        >>> row.quantity, round(row.estimate)
        ('birth', 2)
    """
    return _forward("posterior", **locals())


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
    """Find the log-likelihood of data at the model's parameter values.

    Args:
        model: A Model, a file or the name of an example.
        data: A file, a data frame or a mapping of columns; or a list of them, for several series.
        noise: A distribution such as "poisson" or "negative-binomial(k)", or one for each column.
        observe: For each column, what it measures; by default the variable of its name.
        time_column: By default one called time, or the like.
        start: The data's time at which the model starts; by default 0.
        series_column: The column that tells independent series apart.
        snapshots: Whether each row is an individual, seen once; with no times, at steady state.
        condition: Columns that set the parameter or initial value of their name.
        **options: As for `sensitivity`. `sweep` gives slices of the likelihood.

    Returns:
        A row for each method and point of the sweep.

    Example:
        >>> (row,) = likelihood("birth-death", data={"time": [10], "X": [13]}, method="exact")
        >>> round(row.estimate, 2)  # a Poisson distribution with the mean 12.642
        -2.21
    """
    return _forward("likelihood", **locals())
