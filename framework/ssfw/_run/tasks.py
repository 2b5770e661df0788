"""The tasks, as Python calls. The command line and studies go through these too."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from ssfw._data.inference import read_inference
from ssfw._data.loading import read_tables
from ssfw._data.noise import read_noise
from ssfw._errors import InputError, located
from ssfw._model.base import Model
from ssfw._model.loading import is_model
from ssfw._output.draws import check_draws_path, save_draws
from ssfw._output.files import check_writable
from ssfw._output.result import Result
from ssfw._registry.methods import read_number
from ssfw._run import entrance
from ssfw._run.driver import ModelSource, Plan, RunOptions, estimate, finish
from ssfw._run.question import Question, listed, read_observables, read_parameters, read_times
from ssfw._run.simulation import Keep, KeptPaths, average_paths, path_file, sample_paths, write_data
from ssfw._series import task as series
from ssfw._series.question import Recorded, read_series

Times = float | str | Iterable[float] | None
DEFAULT_RTOL = 0.1
Names = str | Sequence[str] | None


def simulate(
    model: ModelSource,
    *,
    time: Times = None,
    of: Names = None,
    paths: bool | str | os.PathLike[str] | None = None,
    data: str | os.PathLike[str] | None = None,
    noise: str | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Estimate the mean and standard deviation of `of` at each time.

    `of` defaults to every variable, and `method` names simulators or solvers. `paths=True`
    keeps each path in `Result.paths`; a file name streams them to CSV. See `sensitivity`
    for the rest. `data` is a CSV file for the first path with `noise`, as `posterior` reads it.
    """

    def ask(loaded: Model, times: Any) -> Question:
        return Question("simulate", loaded, read_observables(loaded, of), read_times(times))

    plan = Plan(model, ask, listed(time), ("simulator", "estimator"), options)
    first, *others = plan.comparisons
    simulators = [method for method in first.methods if method.record.kind == "simulator"]
    observation = read_noise(noise or "exact")
    if observation.unknown or (noise and data is None):
        raise InputError("--noise goes with --data FILE, and needs its size, as in normal(2)")
    if data is not None:
        check_writable(data)
    if (paths or data) and first.methods and (others or len(simulators) != 1):
        raise InputError("--paths and --data take the paths of one simulator, and no sweep")
    if paths and options.get("checkpoint") is not None:
        raise InputError("--checkpoint keeps no paths, so it cannot go with --paths")
    kept = KeptPaths()
    with ExitStack() as files:
        keep: Keep | None = kept.add if paths else None
        if paths and paths is not True:
            keep = files.enter_context(path_file(paths, first.question))
        result = plan.run(partial(average_paths, keep=keep))
    if result.results and simulators and not others:
        if data is not None:
            write_data(data, simulators[0], first.question, observation, result.seed)
        trace = partial(sample_paths, simulators[0], first.question, result.seed)
        result = replace(result, paths=kept.array(), _trace=trace)
    return finish(result)


def sensitivity(
    model: ModelSource,
    *,
    time: Times = None,
    of: Names = None,
    wrt: Names = None,
    average: bool = False,
    steady_state: bool = False,
    burn_in: float | None = None,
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
        **options: `method` (a name such as "fd:coupling=crp", a record, a list of them, or
            "all"); `set` and `fix` (change the model); `sweep` (names with lists of values);
            `samples`, `rtol`, `atol`, `etol`, `max_seconds` and `max_events` (the budget);
            `seed` or `rng`; `workers`; `progress` (a bar on standard error); `scale` (see `load`);
            `checkpoint` (a file to save to and resume from); `scheduler` (Dask's address) or
            `executor` (any of `concurrent.futures`, or a Dask client).

    Raises:
        InputError: the question is wrong, or no method can answer any of it.
        RunError: a path reached an invalid state or the event limit.
        Interrupted: after Ctrl-C, with the result so far.
    """
    if average and steady_state:
        raise InputError("give --average or --steady-state, not both")
    mode = "steady-state" if steady_state else "average" if average else "point"
    with located("--burn-in"):
        start = None if burn_in is None else read_number(burn_in)

    def ask(loaded: Model, times: Any) -> Question:
        observables, names = read_observables(loaded, of), read_parameters(loaded, wrt)
        checked = read_times(times) if times or not steady_state else ()
        return Question("sensitivity", loaded, observables, checked, names, mode, start)

    return finish(Plan(model, ask, listed(time), ("estimator",), options).run(estimate))


def probability(
    model: ModelSource,
    *,
    reach: str | None = None,
    before: str | None = None,
    time: Times = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Estimate the chance that the condition `reach` holds before `before` does, and by `time`.

    With no budget given, it runs to `rtol=0.1`. Several times make a sweep. See `sensitivity`
    for the other keywords.
    """
    times = _one_at_a_time(time, options)
    if all(options.get(key) is None for key in ("samples", "rtol", "atol", "max_seconds")):
        options["rtol"] = None if "samples" in (options.get("sweep") or {}) else DEFAULT_RTOL

    def ask(loaded: Model, horizon: Any) -> Question:
        return entrance.read_entrance(loaded, reach, before, horizon)

    return finish(Plan(model, ask, times, ("estimator",), options).run(entrance.answer))


def variance(
    model: Any,
    *,
    of: Names = None,
    time: Times = None,
    burn_in: float | str | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Estimate the asymptotic variance of long-run averages, with their means and errors.

    Args:
        model: a model; or chains, as a file, an array, a data frame, a mapping of columns, or
            a list of these.
        of: columns or expressions; by default all.
        time: the length of a model's run; by default a pilot chooses it.
        burn_in: a time, a number of draws, or a share such as "10%".
        **options: as for `sensitivity`. `samples` is the number of runs of a model.
    """
    if isinstance(model, list | tuple) and len(model) == 1 and is_model(model[0]):
        (model,) = model
    if not isinstance(model, Model) and not is_model(model):
        model = Recorded(read_tables(model))
        for key in ("samples", "set", "checkpoint"):
            if options.get(key):
                raise InputError(f"--{key} is for a model, not for chains")
    if options.get("rtol") or options.get("atol"):
        raise InputError("--rtol and --atol do not apply here: --time sets the length of a run")
    options["max_events"] = options.get("max_events") or 10**12
    times = _one_at_a_time(time, options)

    def ask(loaded: Model, horizon: Any) -> Question:
        found = (
            loaded.quantities(of) if isinstance(loaded, Recorded) else read_observables(loaded, of)
        )
        return read_series(loaded, found, read_times(horizon)[:1] if horizon else (), burn_in)

    return finish(Plan(model, ask, times, ("variance",), options).run(series.answer))


def _one_at_a_time(time: Times, options: RunOptions) -> tuple[float, ...]:
    """Several times become a sweep."""
    times = read_times(time) if listed(time) else ()
    if len(times) > 1:
        options["sweep"] = {"time": times, **(options.get("sweep") or {})}
    return times


def posterior(
    model: ModelSource,
    *,
    data: Any = None,
    prior: Mapping[str, str] | None = None,
    noise: str | None = None,
    observe: Mapping[str, str] | Names = None,
    time_column: str | None = None,
    start: float | None = None,
    draws: str | os.PathLike[str] | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Sample the posterior of the parameters that have a `prior`, such as "gamma(2, 0.5)".

    Args:
        data: a file, a data frame or a mapping of columns.
        noise: "exact", "normal(SD)", "normal" for an unknown size, or "poisson".
        observe: for each column, what it measures; by default the variable of its name.
        time_column: by default one called time, or the like.
        start: the data's time at which the model starts; by default 0.
        draws: a .csv or .nc file for the draws. They are also in `Result.draws`.
        **options: as for `sensitivity`. `samples` is the draws kept over all chains.
    """
    if draws is not None:
        check_draws_path(draws)

    def ask(loaded: Model, _: Any, **swept: Any) -> Question:
        given = {"data": data, "noise": noise, "observe": observe, **swept}
        return read_inference(loaded, prior=prior, time_column=time_column, start=start, **given)

    plan = Plan(model, ask, None, ("estimator",), options, ("noise", "observe"))
    if draws is not None and sum(len(each.methods) for each in plan.comparisons) > 1:
        raise InputError("--draws takes the draws of one method, and no sweep")
    result = plan.run(estimate)
    if draws is not None and result.draws:
        save_draws(result.draws, draws)
    return finish(result)
