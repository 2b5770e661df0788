"""Models of each kind, in which one quantity follows a process of known law.

A network spreads that process over compartments. All die at the same rate, so the total is
untouched by how individuals move: by a nonlinear law, at a rate that depends on time, or by
events. ssfw cannot see that, and must do all the work.

The `shape` generator picks the formulas and `numbers` the values, so that many runs can share
one compiled kernel. To add a feature, add it to one of the lists here.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from scipy import stats

from referee.crossing.processes import Autoregression, Births, Customers, Forcing, Jolt, Ladder
from referee.crossing.style import Style
from referee.problems import Rng, _log

_SHORT = 4.0  # a horizon of a few relaxation times
_SMALL = 12  # the largest mean for which a process has a grid
_RATES, _TIMES = ("k", "d", "spare", "hop"), ("period", "onset", "gap")


@dataclass
class Subject:
    """`values` and `horizon` are in the units of the process, and `model` in those of the style."""

    model: dict[str, Any]
    values: dict[str, float]
    process: Callable[[dict[str, float]], Any]
    horizon: float
    events: float
    features: list[str]
    total: str = "X0"
    """The quantity whose law is known."""
    part: str = "X0"
    """One whose law may not be."""
    units: dict[str, float] = field(default_factory=dict)
    """For each parameter, the model's value over the process's."""
    time_unit: float = 1.0
    settles: bool = True
    """Whether the process has a steady state."""
    gridded: bool = True
    step: float = 0.0
    is_count: bool = True


def pick(rng: Rng, *choices: Any) -> Any:
    return choices[rng.integers(len(choices))]


def _forcing(name: str, values: dict[str, float]) -> Forcing | None:
    period, onset = values["period"], values["onset"]
    days = tuple(period / 2 * n for n in range(1, math.ceil(2 * _SHORT / period) + 1))
    return {
        "wave": Forcing(
            "(1 + 0.8 * sin(2 * pi * time / period))",
            lambda t: 1 + 0.8 * math.sin(2 * math.pi * t / period),
        ),
        "fading": Forcing("(0.2 + exp(-time / onset))", lambda t: 0.2 + math.exp(-t / onset)),
        "closure": Forcing(
            "(1 - 0.7 * (time >= onset))", lambda t: 1 - 0.7 * (t >= onset), (onset,)
        ),
        "day and night": Forcing(
            "(0.3 + (mod(time, period) >= period / 2))",
            lambda t: 0.3 + (t % period >= period / 2),
            days,
        ),
    }.get(name)


def _jolts(name: str, names: list[str], values: dict[str, float]) -> tuple[Any, list[Jolt]]:
    """An event that changes the total, and what it does to the process."""
    dose, onset, gap = {"X0": "X0 + poisson(dose)"}, values["onset"], values["gap"]
    halving = {each: f"binomial({each}, 0.5)" for each in names}
    added = partial(Jolt, added=values["dose"])
    repeats = [gap * n for n in range(1, int(_SHORT / gap) + 2)]
    return {
        "dose": ({"at": "onset", "set": dose}, [added(onset)]),
        "delayed dose": (
            {"when": "time >= onset", "delay": "gap", "set": dose},
            [added(onset + gap)],
        ),
        "repeated dose": ({"every": "gap", "set": dose}, [*map(added, repeats)]),
        "division": ({"at": "onset", "set": halving}, [Jolt(onset, kept=0.5)]),
    }.get(name, (None, []))


_HOPS = {
    "linear": "hop * {x}",
    "saturating": "hop * {x} * 2 * size / (size + {y})",
    "repressed": "hop * {x} * (0.5 + size^2 / (size^2 + {y}^2))",
    "timed": "hop * {x} * (1 + 0.5 * cos(time / period))",
}
_BACK = {"X0": "X0 + X1", "X1": "0"}
_SHUFFLES = {
    "state event": {"when": "X1 > full", "set": _BACK},
    "delayed state event": {"when": "X1 > full", "delay": "gap", "set": _BACK},
    "repeating event": {"every": "period", "set": _BACK},
    "event on a parameter": {"at": "onset", "set": {"hop": "hop / 2"}},
}


def _start(name: str, size: float) -> tuple[Any, Any]:
    """As the model has it, and its law."""
    half = round(size / 2)
    return {
        "empty": (0, stats.poisson(0)),
        "derived": ("half", stats.binom(half, 1.0)),
        "poisson": ("poisson(half)", stats.poisson(half)),
        "uniform": ("randint(0, half)", stats.randint(0, half + 1)),
    }[name]


def network(shape: Rng, numbers: Rng, style: Style, events: float) -> Subject:
    count = pick(shape, 1, 2, 2, 3, 3, 26)  # 26 make more than 48 reactions
    names, several = [f"X{i}" for i in range(count)], count > 1
    features = {
        "forcing": pick(shape, *[""] * 6, "wave", "fading", "closure", "day and night"),
        "jolt": pick(shape, *[""] * 8, "dose", "delayed dose", "repeated dose", "division"),
        "hop": pick(shape, "linear", *_HOPS) * several,
        "shuffle": pick(shape, *[""] * 6, *_SHUFFLES) * several,
        "start": pick(shape, "empty", "derived", "poisson", "uniform"),
        "derived": pick(shape, "", "derived parameter"),
        "spare": pick(shape, "", "rate of 0"),
    }
    settles = not (features["forcing"] or features["jolt"])
    way = pick(numbers, "counts", *["exchange"] * several, *["horizon"] * settles)
    d, size = _log(numbers, 0.6, 1.6), _log(numbers, 2, _SMALL)
    hop, horizon = _log(numbers, 0.5, 2) * several, _SHORT * numbers.uniform(0.5, 1)
    excess = max(events / (horizon * size * (2 * d + hop)), 1.0)
    size *= excess if way == "counts" else 1
    hop += (excess - 1) * (2 * d + hop) * (way == "exchange")
    horizon *= excess if way == "horizon" else 1
    values = {
        **{"k": size * d, "d": d, "hop": hop, "size": size, "half": round(size / 2)},
        **{"period": _log(numbers, 0.7, 3), "onset": _log(numbers, 0.3, 1.5)},
        **{"gap": _log(numbers, 0.07, 0.8), "dose": size / 8, "full": size / count},
    }
    reactions = {"birth": {"equation": "-> X0", "rate": "k"}}
    if forcing := _forcing(features["forcing"], values):
        reactions["birth"] = {"equation": "-> X0", "propensity": f"k * {forcing.formula}"}
    if features["spare"]:
        values["spare"], reactions["extra"] = 0.0, {"equation": f"-> {names[-1]}", "rate": "spare"}
    for x, y in zip(names, [*names[1:], names[0]], strict=True):
        death = "loss" if features["derived"] else "d"
        reactions[f"death_{x}"] = {"equation": f"{x} ->", "rate": death}
        if several:
            law = _HOPS[features["hop"]].format(x=x, y=y)
            reactions[f"hop_{x}"] = {"equation": f"{x} -> {y}", "propensity": law}
    jolt, jolts = _jolts(features["jolt"], names, values)
    happenings = {"jolt": jolt, "shuffle": _SHUFFLES.get(features["shuffle"])}
    if style.idle_event:
        happenings["never"] = {"when": "X0 > 1e15", "set": {"X0": "0"}}
    start, law = _start(features["start"], size)
    units = dict.fromkeys(_RATES, 1 / style.time) | dict.fromkeys(_TIMES, style.time)
    model = {
        "kind": "reactions",
        "parameters": {"lifetime": "1 / d", "loss": "1 / lifetime"} if features["derived"] else {},
        "state": dict.fromkeys(names, 0) | {"X0": start},
        "reactions": reactions,
        "events": {name: each for name, each in happenings.items() if each},
    }
    return Subject(
        model,
        values,
        partial(Births, first=law, forcing=forcing, jolts=jolts, top=140),
        horizon,
        horizon * size * (2 * d + hop),
        [f"{len(reactions)} reactions", *filter(None, features.values()), f"large {way}"],
        total=" + ".join(names),
        part=names[-1],
        units=units,
        time_unit=style.time,
        settles=settles,
        gridded=size <= _SMALL,
    )


_SERVICES = {
    "exponential": ("exponential(1 / d)", stats.expon()),
    "gamma": ("gamma(3, 3 * d)", stats.gamma(3, scale=1 / 3)),
    "uniform": ("uniform(0.5 / d, 1.5 / d)", stats.uniform(0.5, 1)),
    "constant": ("1 / d", stats.uniform(1, 1e-13)),
}


def queues(shape: Rng, numbers: Rng, style: Style, events: float) -> Subject:
    """A station with servers enough for all. It may feed a second one, which turns some away."""
    service = pick(shape, "exponential", *_SERVICES)
    second = pick(shape, None, {"service": "gap"}, {"service": "exponential(gap)", "servers": 2})
    d, size = _log(numbers, 0.6, 1.6), _log(numbers, 2, 6)
    stations = {
        "X0": {"arrival": "exponential(1 / k)", "service": _SERVICES[service][0], "servers": 60}
    }
    if second:
        stations = {"X0": stations["X0"] | {"next": {"X1": 0.5}}, "X1": second | {"capacity": 4}}
    process: Any = partial(Customers, service=_SERVICES[service][1])
    if service == "exponential":
        process = partial(Births, first=stats.poisson(0), top=59)
    return Subject(
        {"kind": "queues", "state": dict.fromkeys(stations, 0), "stations": stations},
        {"k": size * d, "d": d, "gap": _log(numbers, 0.1, 0.6)},
        process,
        max(events / (2 * size * d), 2.0),
        events,
        [f"{service} service", *["two stations"] * bool(second)],
        part=[*stations][-1],
        units={"k": 1 / style.time, "d": 1 / style.time, "gap": style.time},
        time_unit=style.time,
        gridded=service == "exponential",
    )


def chain(shape: Rng, numbers: Rng, style: Style, events: float) -> Subject:
    top = pick(shape, 3, 12)
    rows: list[list[Any]] = [[0] * (top + 1) for _ in range(top + 1)]
    for state, row in enumerate(rows):
        moves = {state + 1: "k / 20", state - 1: "d / 2"}
        moves = {to: chance for to, chance in moves.items() if 0 <= to <= top}
        for to, chance in {**moves, state: " - ".join(["1", *moves.values()])}.items():
            row[to] = chance
    return Subject(
        {"kind": "chain", "state": {"X0": 0}, "values": [*range(top + 1)], "transitions": rows},
        {"k": _log(numbers, 1, 3), "d": _log(numbers, 0.5, 0.8)},
        partial(Ladder, top=top),
        round(events),
        events,
        [f"{top + 1} states"],
        step=1.0,
    )


def _autoregression(
    kind: str, step: float, shape: Rng, numbers: Rng, style: Style, events: float
) -> Subject:
    """The parts that recursions and diffusions share. X1 may follow X0, and never acts on it."""
    d, level = _log(numbers, 0.6, 1.4), _log(numbers, 1, 4)
    first, time = round(level - 1, 1), style.time if kind == "diffusion" else 1.0
    names = pick(shape, ["X0"], ["X0", "X1"])
    return Subject(
        {"kind": kind, "state": dict.fromkeys(names, "first")},
        {"k": level * d, "d": d, "sd": 1.0, "first": first, "period": _log(numbers, 0.7, 3)},
        partial(Autoregression, first=first, step=step),
        step * round(events),
        events,
        [f"{len(names)} variables"],
        part=names[-1],
        units={
            **{"k": style.amount / time, "d": 1 / time, "period": time},
            **{"sd": style.amount / math.sqrt(time), "first": style.amount},
        },
        time_unit=time,
        step=step,
        is_count=False,
    )


def recursion(shape: Rng, numbers: Rng, style: Style, events: float) -> Subject:
    subject = _autoregression("recursion", 1.0, shape, numbers, style, events)
    updates = {"X0": "X0 + k - d * X0 + shock", "X1": "X1 / 2 + max(X0, 0) * share"}
    subject.model["draws"] = {"shock": "normal(0, sd)", "share": "beta(2, 3)"}
    subject.model["update"] = {name: updates[name] for name in subject.model["state"]}
    return subject


def diffusion(shape: Rng, numbers: Rng, style: Style, events: float) -> Subject:
    """The process is that of Euler's steps, or for a forced one the mean without them."""
    name = pick(shape, "", "", "wave", "fading")
    subject = _autoregression("diffusion", 0.02, shape, numbers, style, events)
    subject.values["onset"], subject.units["onset"] = _log(numbers, 0.3, 1.5), style.time
    if forcing := _forcing(name, subject.values):
        first = stats.norm(subject.values["first"])
        subject.process = partial(Births, first=first, forcing=forcing)
        subject.horizon = min(subject.horizon, _SHORT)
        subject.events, subject.settles, subject.gridded = subject.horizon / 0.02, False, False
        subject.features.append(name)
    drift = {"X0": f"k * {(forcing or Forcing()).formula} - d * X0", "X1": "d * (abs(X0) - X1)"}
    names = subject.model["state"]
    subject.model["step"] = 0.02 * style.time
    subject.model["drift"] = {each: drift[each] for each in names}
    subject.model["noise"] = dict.fromkeys(names, "sd")
    return subject


KINDS = (*[network] * 6, queues, queues, chain, recursion, diffusion)
"""Each as often as it is to be drawn."""
