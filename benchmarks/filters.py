"""The cost of a log-likelihood of variance 1 for influenza on Tristan da Cunha, on one core.

Every tool runs a bootstrap filter, whose variance falls as one over the particles. So the cost is
the CPU time of a run times the variance. pypomp and particles have no exact simulator, and take
Euler steps with binomial counts: the longest whose log-likelihood is near the exact one.
"""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import ssfw
from checks import Check
from ssfw import sdk
from ssfw_plugins._lib.observations.question import read_inference
from ssfw_plugins._lib.particle_filter.filter import ParticleFilter
from ssfw_plugins._lib.particle_filter.runs import FilterSetting
from ssfw_plugins._lib.particle_filter.tuning import log_mean

DATA = Path(__file__).parents[2] / "shared/data"
PARTICLES, RUNS = 256, 100
STEPS_IN_A_DAY = (4, 8, 16, 32)
NEAR = 0.5  # in the log-likelihood
REPORTED = 0.65
START = {"S": 279, "E": 0, "I": 2, "T1": 3, "T2": 0, "T3": 0, "T4": 0, "L": 0}
RATES = np.array([7 / 4 / 284, 1, 1 / 4, 0.4, 0.4, 0.4, 0.4])  # out of each stage but L
Run = Callable[[int], float]


def ours(cases: Any) -> Run:
    stages = [*START]
    laws = {
        f"{a} -> {b}": rate for a, b, rate in zip(stages[1:], stages[2:], RATES[1:], strict=False)
    }
    laws |= {"S + I -> E + I": RATES[0], "T4 -> L": RATES[-1] / 2, "T4 -> S": RATES[-1] / 2}
    reactions = {f"r{j}": ssfw.Reaction(text, rate=k) for j, (text, k) in enumerate(laws.items())}
    question = read_inference(
        ssfw.ReactionModel(state=START, reactions=reactions), task="likelihood", noise="poisson",
        data={"time": np.arange(cases.size) + 1, "cases": cases}, time_column=None, start=None,
        observe=f"cases={REPORTED} * fired(r0)",
    )  # fmt: skip
    run = ParticleFilter(question, sdk.resolve("simulator", None, question))
    setting = FilterSetting(PARTICLES, False, 10**6)
    return lambda seed: run(sdk.Batch(0, 0, 1), seed, {}, setting).log_likelihood


def _euler(xp: Any, binomial: Callable[[int, Any, Any], Any], x: list[Any], dt: Any) -> list[Any]:
    """One step of the eight stages, and of the count of onsets that follows them."""
    rates = [RATES[0] * x[2], *RATES[1:]]
    out = [binomial(i, x[i], -xp.expm1(-rate * dt)) for i, rate in enumerate(rates)]
    back = binomial(7, out[6], 0.5)
    gains = [back, *out[:6], out[6] - back, out[1]]
    return [count + gain - loss for count, gain, loss in zip(x, gains, [*out, 0, 0], strict=True)]


def with_pypomp(cases: Any, steps: int) -> Run:
    import jax
    import pandas as pd
    import pypomp
    from pypomp.functional import pfilter

    names = [*START, "onsets"]

    def rinit(theta_: Any, key: Any, covars: Any, t0: Any) -> Any:
        return dict(zip(names, map(float, [*START.values(), 0]), strict=True))

    def rproc(X_: Any, theta_: Any, key: Any, covars: Any, t: Any, dt: Any) -> Any:  # noqa: N803
        keys = jax.random.split(key, 8)

        def binomial(i: int, n: Any, p: Any) -> Any:
            return pypomp.random.fast_binomial(keys[i], n, p)

        return dict(zip(names, _euler(jax.numpy, binomial, [*map(X_.get, names)], dt), strict=True))

    def dmeas(Y_: Any, X_: Any, theta_: Any, covars: Any, t: Any) -> Any:  # noqa: N803
        return jax.scipy.stats.poisson.logpmf(Y_["cases"], theta_["rho"] * X_["onsets"] + 1e-10)

    model = pypomp.Pomp(
        ys=pd.DataFrame({"cases": cases}, index=np.arange(cases.size) + 1.0), t0=0.0, nstep=steps,
        theta=pypomp.PompParameters({"rho": REPORTED}), statenames=names, accumvars=("onsets",),
        rinit=rinit, rproc=rproc, dmeas=dmeas,
    ).to_struct()  # fmt: skip
    theta = jax.numpy.array([[REPORTED]])
    run = jax.jit(lambda key: pfilter(model, theta, PARTICLES, key.reshape(1, 1))["logLik"][0, 0])
    return lambda seed: float(run(jax.random.key(seed)))


def with_particles(cases: Any, steps: int) -> Run:
    import particles
    from scipy import stats

    rng = np.random.default_rng(1)

    class Epidemic(particles.FeynmanKac):  # type: ignore[misc]
        def M0(self, count: int) -> Any:  # noqa: N802
            return self.M(0, np.tile([*START.values(), 0], (count, 1)))

        def M(self, day: int, before: Any) -> Any:  # noqa: N802
            x = [*before.T[:-1], 0]
            for _ in range(steps):
                x = _euler(np, lambda _, n, p: rng.binomial(n, p), x, 1 / steps)
            return np.transpose(x)

        def logG(self, day: int, before: Any, x: Any) -> Any:  # noqa: N802
            return stats.poisson.logpmf(cases[day], REPORTED * x[:, -1] + 1e-10)

    def run(seed: int) -> float:
        smc = particles.SMC(fk=Epidemic(cases.size), N=PARTICLES, ESSrmin=1, collect="off")
        smc.run()
        return float(smc.logLt)

    return run


def with_jsmfsb(cases: Any) -> Run:
    import jax
    import jax.numpy as jnp
    import jsmfsb

    before, after = np.zeros((2, 8, 9), int)
    before[range(8), [*range(7), 6]] = after[range(8), [*range(1, 8), 0]] = after[1, 8] = 1
    rates = jnp.array([*RATES[:6], RATES[6] / 2, RATES[6] / 2])
    start = jnp.array([*START.values(), 0.0])
    step = jsmfsb.Spn(
        [*START, "onsets"], [*"abcdefgh"], before, after,
        lambda x, t: rates * jnp.array([x[0] * x[2], *x[1:7], x[6]]), start,
    ).step_gillespie()  # fmt: skip
    run = jsmfsb.pf_marginal_ll(
        PARTICLES,
        lambda *_: start,
        0,
        lambda key, x, now, span, _: step(key, x.at[-1].set(0), now, span),
        lambda x, _, y, __: jax.scipy.stats.poisson.logpmf(y[0], REPORTED * x[-1] + 1e-10),
        jnp.column_stack([jnp.arange(cases.size) + 1.0, cases]),
    )
    return lambda seed: float(run(jax.random.key(seed), jnp.zeros(1)))


def _measure(name: str, run: Run, runs: int = RUNS) -> tuple[str, float, float]:
    """A line to show, the log-likelihood and the cost."""
    run(runs)  # it compiles
    began = time.process_time()
    logs = [run(seed) for seed in range(runs)]
    seconds, variance = (time.process_time() - began) / runs, float(np.var(logs, ddof=1))
    value, stderr = log_mean(logs)
    line = f"{name}: {1000 * seconds:.1f} ms, variance {variance:.2f}, {value:.2f} ± {stderr:.2f}"
    return line, value, seconds * variance


def tristan() -> Iterator[Check | str]:
    """A log-likelihood of a given variance, beside pypomp, particles and jsmfsb."""
    if not (file := DATA / "series/flu_tdc_1971.csv").exists():
        yield f"skipped, as there is no {file}"
        return
    os.sched_setaffinity(0, {min(cores := os.sched_getaffinity(0))})
    cases = np.loadtxt(file, delimiter=",", skiprows=1, usecols=2)
    line, exact, own = _measure("ssfw", ours(cases), 4 * RUNS)
    yield line
    stepped = {"pypomp": with_pypomp, "particles": with_particles}
    peers = {"jsmfsb": {"jsmfsb": partial(with_jsmfsb, cases)}} | {
        name: {f"{name}, {n} steps a day": partial(make, cases, n) for n in STEPS_IN_A_DAY}
        for name, make in stepped.items()
    }
    costs = {}
    for name, variants in peers.items():
        try:
            for label, make in variants.items():
                line, value, costs[name] = _measure(label, make())
                yield line
                if abs(value - exact) < NEAR:
                    break
        except ImportError as error:
            yield f"{name} does not run here: {error}"
    os.sched_setaffinity(0, cores)
    for name in sorted(costs, key=costs.__getitem__)[:1]:
        yield Check(f"the cost in {name}, the cheapest peer, over ours", costs[name] / own, 10)
