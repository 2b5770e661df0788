"""Measure ssfw beside its peers, and against its targets: python benchmarks/run.py [SECTION...]

Every figure is a ratio of two measurements from this run. The exit status is 1 if a target
is missed or if two tools disagree on a mean.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
from scipy.signal import lfilter

import ssfw
from checks import MAX_Z, REPEATS, Check, in_turns, seconds_of, timed
from choice import auto
from filters import tristan
from leaps import leaps
from networks import gradient, large, loading, real
from peers import PEERS, gillespy2_sampler
from published import gradients
from rare_events import tilting
from ssfw import sdk
from ssfw_plugins._lib.observations.question import read_inference
from ssfw_plugins._lib.particle_filter.filter import ParticleFilter
from ssfw_plugins._lib.particle_filter.runs import FilterSetting

PEER_PATHS, TIMED_PATHS = 12, 4


@dataclass(frozen=True)
class Case:
    name: str
    source: str | Path
    species: str
    horizon: float  # about a million events, so that no peer is timed on its set-up
    speedup: float


CASES = [
    Case("gene-expression", "gene-expression", "P", 6000, 6),
    Case("two-gene", "two-gene", "pAB", 15000, 12),
    Case("Vilar", Path(__file__).with_name("vilar.toml"), "R", 300, 12),
]


def peers() -> Iterator[Check | str]:
    """Events a second on one thread. A path has as many events in a peer as in ssfw."""
    for case in CASES:
        model, times = ssfw.load(case.source), np.linspace(0, case.horizon, 101)
        options = {"time": times, "of": case.species, "samples": 128, "seed": 1}
        ours = ssfw.simulate(model, paths=True, **options)
        averages = ours.paths[:, :, 0].mean(axis=1)
        samplers = {name: build(model, case.species, times) for name, build in PEERS.items()}
        own, *others = in_turns(
            seconds_of(ssfw.simulate, model, **options),
            *(lambda each=each: timed(each, TIMED_PATHS)[0] for each in samplers.values()),
        )
        speed = ours[0].events / own
        speeds = TIMED_PATHS * ours[0].events / ours[0].samples / np.array(others)
        yield f"{case.name}, ssfw: {speed / 1e6:.1f} million events a second"
        for (name, sample), theirs in zip(samplers.items(), speeds, strict=True):
            yield f"{case.name}, {name}: {theirs / 1e6:.1f} million events a second"
            gap = sample(PEER_PATHS).mean() - averages.mean()
            stderr = averages.std(ddof=1) * np.sqrt(1 / PEER_PATHS + 1 / averages.size)
            yield Check(
                "  its mean is off ours by, in standard errors", abs(gap) / stderr, most=MAX_Z
            )
        yield Check(f"{case.name}, over the fastest peer", speed / max(speeds), case.speedup)


def workers() -> Iterator[Check | str]:
    """Two workers over one."""
    for name, samples in (("gene-expression", 100_000), ("two-gene", 200_000)):
        one, two = in_turns(
            *(seconds_of(ssfw.simulate, name, time=30, samples=samples, workers=n) for n in (1, 2))
        )
        yield Check(f"{name}, two workers over one", one / two, 1.8)


def estimators() -> Iterator[Check | str]:
    """The cost of a sample, over that of a plain path."""
    for name, species, parameter, horizon in (
        ("gene-expression", "P", "theta", 30),
        ("two-gene", "pAB", "kr", 100),
    ):
        question = {"of": species, "time": horizon, "samples": 20_000}
        plain, clr, integral, cfd = in_turns(
            seconds_of(ssfw.simulate, name, **question),
            seconds_of(ssfw.sensitivity, name, method="clr", **question),
            seconds_of(ssfw.sensitivity, name, method="int-clr", average=True, **question),
            seconds_of(ssfw.sensitivity, name, method="fd", wrt=parameter, **question),
        )
        yield Check(f"{name}, clr on all parameters over plain", clr / plain, most=2)
        yield Check(f"{name}, int-clr on all parameters over plain", integral / plain, most=3)
        yield Check(f"{name}, a cfd pair and its bias check over a plain path", cfd / plain, most=3)


def rare() -> Iterator[Check | str]:
    """Splitting: its work for a given error, over 30 seeds, and its speed on one thread."""
    for name, reach, before, exact, published in (
        ("mm1", "Q >= 104", "Q == 0", 2.2232e-10, 0.011 * 2.7e7),
        ("tandem", "Q2 >= 30", "Q1 + Q2 == 0", 1.9428e-14, 0.0073 * 3.0e7),
    ):
        question = {"reach": reach, "before": before}
        rows = [ssfw.probability(name, seed=seed, **question)[0] for seed in range(30)]
        work = np.mean([(row.stderr / exact) ** 2 * row.random_numbers for row in rows])
        yield f"{name}: a gain of {np.mean([row.gain for row in rows]):.1e} over naive"
        yield Check(f"{name}, error squared times draws over published", work / published, most=1)
        split = ssfw.probability(name, seed=1, workers=1, **question)[0]
        # Long paths, so that the plain ones are not timed on their set-up.
        far = {"reach": reach + "000", "time": 3e5, "samples": 64}
        plain = ssfw.probability(name, method="naive", workers=1, **far)[0]
        speeds = [row.events / row.seconds for row in (split, plain)]
        yield f"{name}: {speeds[0] / 1e6:.0f} million a second; plain {speeds[1] / 1e6:.0f}"
        yield Check(f"{name}, splitting over plain scalar paths", speeds[0] / speeds[1], 0.33)


def _ar1(rho: float, size: int, seed: int) -> Any:
    noise = np.random.default_rng(seed).standard_normal(size + 2000)
    return lfilter([1], [1, -rho], noise)[2000:]


def chains() -> Iterator[Check | str]:
    """Variance methods beside ArviZ's mcse, on AR(1) with rho 0.99."""
    import arviz

    methods = [
        "autoregression",
        "initial-sequence",
        "batch-means",
        "exponential",
        "poisson-least-squares",
    ]
    found = []
    for seed in range(40):
        draws = _ar1(0.99, 10**6, seed)
        ours = [row.estimate for row in ssfw.variance(draws, method=methods)]
        found.append([*ours, np.asarray(arviz.mcse(draws[None])).item() ** 2 * draws.size])
    errors = np.abs(np.array(found) / 1e4 - 1).mean(axis=0)
    for name, error in zip([*methods, "ArviZ"], errors, strict=True):
        yield f"{name}: a mean relative error of {error:.1%} on 1e6 draws"
    yield Check("poisson-least-squares' error over ArviZ's", errors[-2] / errors[-1], most=0.7)

    def least(work: Callable[..., Any], *arguments: Any) -> float:
        return min(timed(work, *arguments)[0] for _ in range(REPEATS))

    draws = _ar1(0.99, 10**7, 0)
    peer = least(arviz.mcse, draws[None])
    for name, target in (("autoregression", 1), ("initial-sequence", 1), ("batch-means", 10)):
        seconds = least(partial(ssfw.variance, method=name), draws)
        yield Check(
            f"{name} on 1e7 draws ({seconds:.2f} s), speed over ArviZ's", peer / seconds, target
        )
    with tempfile.TemporaryDirectory() as folder:
        files = {size: Path(folder, f"{size}.csv") for size in (200_000, 2_000_000)}
        for size, file in files.items():
            np.savetxt(file, draws[: 2 * size].reshape(2, -1).T, "%.6f", ",", header="a,b")
        short, long = (least(ssfw.variance, file) for file in files.values())
    yield Check(f"a file of 2e6 rows ({long:.1f} s) over one of 2e5", long / short, most=13)


def particles() -> Iterator[Check | str]:
    """The particle filter on Wilkinson's noisy Lotka-Volterra data, on one core."""
    os.sched_setaffinity(0, {min(cores := os.sched_getaffinity(0))})
    import jax
    import jsmfsb

    count, rates, table = 200, [1, 0.005, 0.6], np.asarray(jsmfsb.data.lv_noise_10, float)
    peer = jsmfsb.pf_marginal_ll(
        count,
        lambda key, *_: jax.random.poisson(key, jax.numpy.array([50, 100])).astype("float32"),
        0,
        lambda key, x, time, span, theta: jsmfsb.models.lv(theta).step_gillespie()(
            key, x, time, span
        ),
        lambda x, _, y, __: jax.scipy.stats.norm.logpdf(y - x, scale=10).sum(),
        jsmfsb.data.lv_noise_10,
    )
    laws = {"x1 -> 2 x1": "c1", "x1 + x2 -> 2 x2": "c2", "x2 ->": "c3"}
    model = ssfw.ReactionModel(
        parameters=dict(zip(laws.values(), rates, strict=True)),
        state={"x1": "poisson(50)", "x2": "poisson(100)"},
        reactions={rate: ssfw.Reaction(equation, rate=rate) for equation, rate in laws.items()},
    )
    question = read_inference(
        model, data=dict(zip(("time", "x1", "x2"), table.T, strict=True)), start=None,
        prior={"c1": "gamma(1, 1)"}, noise="normal(10)", observe=None, time_column=None,
    )  # fmt: skip
    ours, setting = (
        ParticleFilter(question, sdk.resolve("simulator", None, question)),
        FilterSetting(count, False, 10**6),
    )
    filters = {
        "ssfw": lambda seed: ours(sdk.Batch(0, 0, 1), seed, {}, setting).log_likelihood,
        "jsmfsb": lambda seed: float(peer(jax.random.key(seed), jax.numpy.array(rates))),
    }
    found = {
        name: np.array([timed(run, seed) for seed in range(21)][1:])
        for name, run in filters.items()
    }
    os.sched_setaffinity(0, cores)
    for name, (seconds, logs) in ((name, runs.T) for name, runs in found.items()):
        yield (
            f"{name}: {np.median(seconds) * 1000:.0f} ms, log likelihood "
            f"{logs.mean():.1f} with sd {logs.std():.1f}"
        )
    gap = found["ssfw"][:, 1].mean() - found["jsmfsb"][:, 1].mean()
    yield Check(
        "  the gap, in standard errors",
        abs(gap) / np.sqrt(sum(runs[:, 1].var() / 20 for runs in found.values())),
        most=MAX_Z,
    )
    yield Check(
        "speed over jsmfsb's", np.median(found["jsmfsb"][:, 0]) / np.median(found["ssfw"][:, 0]), 3
    )


def _command(arguments: str, cache: str) -> tuple[float, float]:
    """The seconds and peak megabytes of one ssfw command, in a process of its own."""
    # The child reads its own peak, as getrusage would pass this process's on to it.
    script = (
        "import sys; from ssfw._cli.main import run_cli; status = run_cli(sys.argv[1:]); "
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]); sys.exit(status)"
    )
    seconds, output = timed(
        lambda: subprocess.check_output(
            [sys.executable, "-c", script, *arguments.split()],
            env={**os.environ, "SSFW_CACHE_DIR": cache},
            stderr=subprocess.DEVNULL,
        )
    )
    return seconds, int(output.split()[-1]) / 1024


def startup() -> Iterator[Check | str]:
    """A whole first command, imports included, against GillesPy2's build alone."""
    model, command = ssfw.load("two-gene"), "run simulate two-gene --time 1 --samples 100"
    cold, warm, builds = [], [], []
    for _ in range(REPEATS):
        builds.append(timed(gillespy2_sampler, model, "pAB", np.arange(2.0))[0])
        with tempfile.TemporaryDirectory() as cache:
            cold.append(_command(command, cache)[0])
            warm.append(_command(f"{command} --set kr=2", cache)[0])
    yield f"first run {min(cold):.2f} s, second {min(warm):.2f} s, GillesPy2 {min(builds):.2f} s"
    yield Check("first run over GillesPy2's build", min(cold) / min(builds), most=1)


def memory() -> Iterator[Check | str]:
    """Peak memory as the samples grow. It reads /proc, and so needs Linux."""
    for method in ("clr", "fd", "pathwise", "poisson-path"):
        command = f"run sensitivity birth-death --time 1 -m {method} --samples"
        with tempfile.TemporaryDirectory() as cache:
            _, few, many = (_command(f"{command} {n}", cache)[1] for n in ("100", "1e5", "1e7"))
        yield Check(
            f"{method}, {many:.0f} MB at 1e7 samples over that at 1e5", many / few, most=1.2
        )


SECTIONS = {
    section.__name__: section
    for group in (
        (gradients, peers, leaps, large, loading, real, gradient, workers, estimators, auto),
        (rare, tilting, chains, particles, tristan, startup, memory),
    )
    for section in group
}


@click.command(help=__doc__)
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
def main(sections: tuple[str, ...]) -> None:
    # GillesPy2 looks for scons on the path.
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    missed = False
    for name in sections or SECTIONS:
        click.echo(f"\n{name}: {SECTIONS[name].__doc__}")
        for line in SECTIONS[name]():
            click.echo(f"  {line}")
            missed |= isinstance(line, Check) and not line.met
    sys.exit(missed)


if __name__ == "__main__":
    main()
