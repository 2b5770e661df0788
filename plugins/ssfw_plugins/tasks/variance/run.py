"""Take a model or chains, and give the series to each method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.horizons import one_at_a_time
from ssfw_plugins.tasks.variance.question import read_series
from ssfw_plugins.tasks.variance.recorded import RecordedChains, read_chains
from ssfw_plugins.tasks.variance.series import answer

_MOST_EVENTS = 10**12  # the default limit for a path is raised, as one long path stands for many


def run(call: sdk.Call) -> ssfw.Result:
    model = call.model
    if isinstance(model, list | tuple) and len(model) == 1 and sdk.is_model(model[0]):
        (model,) = model
    if not isinstance(model, ssfw.Model) and not sdk.is_model(model):
        model = read_chains(model, of=call["of"], weights=call["weights"], axes=call["axes"])
        for key in ("samples", "set", "checkpoint"):
            if call[key]:
                raise ssfw.InputError(f"--{key} is for a model, not for chains")
    else:
        for key in ("weights", "axes"):
            if call[key] is not None:
                raise ssfw.InputError(f"--{key} is for chains, not for a model; leave it out")
    if call["rtol"] or call["atol"]:
        raise ssfw.InputError(
            "--rtol and --atol do not apply here: --time sets the length of a run"
        )
    call = replace(call, model=model).with_keywords(max_events=call["max_events"] or _MOST_EVENTS)
    call, times = one_at_a_time(call)

    def ask(loaded: ssfw.Model, horizon: Any) -> sdk.Question:
        if isinstance(loaded, RecordedChains):
            found = loaded.quantities(call["of"])
        else:
            found = sdk.read_observables(loaded, call["of"])
        times = sdk.read_times(horizon)[:1] if horizon else ()
        series = read_series(loaded, found, times, call["burn_in"])
        return replace(series, quantiles=sdk.read_quantiles(call["quantile"]))

    return sdk.Plan(call, ask, times, kinds=("variance",)).run(answer)


def restore(result: ssfw.Result, keywords: dict[str, Any], locate: Callable[[str], str]) -> None:
    """Prepare a rerun: chains are read again from their files."""
    if not result.question["initial"] and keywords["model"] is None:
        keywords["model"] = [*map(locate, result.question.get("files") or ())]
        if not keywords["model"]:
            raise ssfw.InputError(
                "its chains came from Python; give them again, as rerun(model=...)"
            )
