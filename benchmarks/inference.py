"""Amrein's inference scenarios on fresh data; see python benchmarks/inference.py --help."""

from __future__ import annotations

from dataclasses import dataclass

import click
import numpy as np

import ssfw

# model -> (times, the noise's sd, priors)
SETTINGS = {
    "oregonator": ("0:20:61", 1.0, ["gamma(1, 0.01)"] * 5),
    "autoregulation": ("0:50:101", 0.5, ["gamma(2, 5)"] * 2 + ["gamma(1, 0.1)"] * 6),
}
# (model, scenario, the latent species, the noise) -> the published sizes
PUBLISHED = {
    ("oregonator", "Fa", None, "exact"): [13055, 1050, 1062, 11338, 1053],
    ("oregonator", "Fb", None, "normal"): [9861, 783, 791, 7887, 792],
    ("oregonator", "S1a", "Y1", "exact"): [4389, 192, 138, 73, 498],
    ("oregonator", "S1b", "Y1", "normal(1)"): [3442, 84, 62, 45, 268],
    ("oregonator", "S2a", "Y2", "exact"): [62, 57, 598, 1344, 552],
    ("oregonator", "S2b", "Y2", "normal(1)"): [56, 53, 507, 992, 482],
    ("oregonator", "S3a", "Y3", "exact"): [1157, 354, 328, 1041, 326],
    ("oregonator", "S3b", "Y3", "normal(1)"): [514, 369, 355, 455, 169],
    ("autoregulation", "Fa", None, "exact"): [189, 197, 1609, 23804, 459, 428, 1718, 6671],
    ("autoregulation", "Fb", None, "normal"): [188, 180, 731, 645, 355, 343, 757, 261],
    ("autoregulation", "La", "DNA", "exact"): [212, 217, 661, 403, 505, 463, 1414, 268],
    ("autoregulation", "Lb", "DNA", "normal"): [205, 269, 330, 122, 337, 343, 421, 121],
}


SHAPE = 8  # of the priors from which rates are drawn


@dataclass
class Trial:
    sizes: list[float]
    """For each rate, in 10^5 iterations."""
    seconds: float
    acceptance: dict[str, float]
    rates_held: float
    counts_held: float


def trial(
    name: str, latent: str | None, noise: str, seed: int, iterations: int, *, drawn: bool
) -> Trial:
    """Simulate one data set, and fit it."""
    model, (times, sd, priors) = ssfw.load(name), SETTINGS[name]
    rng, rates = np.random.default_rng(seed), dict(model.parameters)
    if drawn:
        priors = [f"gamma({SHAPE}, {SHAPE / rate})" for rate in rates.values()]
        rates = {key: rng.gamma(SHAPE, rate / SHAPE) for key, rate in rates.items()}
        sd = rng.gamma(2, 1 / 0.2) ** -0.5 if noise == "normal" else sd
    simulated = ssfw.simulate(model, set=rates, time=times, samples=2, seed=seed, paths=True)
    truth = dict(zip(model.variables, simulated.paths[0].T, strict=True))
    data = {k: rng.normal(v, sd * (noise != "exact")) for k, v in truth.items() if k != latent}
    prior = dict(zip(rates, priors, strict=True))
    prior |= {"noise_precision": "gamma(2, 0.2)"} if noise == "normal" else {}
    result = ssfw.posterior(
        model,
        data={**data, "time": simulated.question["time"]},
        prior=prior,
        noise=noise,
        method="path-mcmc:chains=2",
        samples=iterations,
        seed=seed,
    )
    rows, counts_held = result.results[: len(rates)], np.nan
    if latent:
        _, low, _, high = np.array(rows[0].bands[latent])
        counts_held = np.mean((low <= truth[latent]) & (truth[latent] <= high))
    return Trial(
        [row.ess * 1e5 / row.samples for row in rows],
        rows[0].seconds,
        rows[0].acceptance,
        np.mean([row.ci[0] <= rates[row.quantity] <= row.ci[1] for row in rows]),
        counts_held,
    )


def held(trials: list[Trial]) -> str:
    """The misses within a data set go together, so the error is over data sets."""
    parts = []
    for what in ("rates", "counts"):
        shares = np.array([getattr(each, f"{what}_held") for each in trials])
        if (shares := shares[~np.isnan(shares)]).size:
            error = shares.std(ddof=1) / shares.size**0.5 if shares.size > 1 else np.nan
            parts.append(f"{shares.mean():.1%} +- {error:.1%} of the {what}")
    return f"the bands hold {' and '.join(parts)}"


@click.command()
@click.option("--data-sets", default=8, show_default=True, help="For each scenario.")
@click.option("--iterations", default=20_000, show_default=True, help="Over both chains.")
@click.option("--drawn", is_flag=True, help="Draw the true rates from priors around his rates.")
def main(data_sets: int, iterations: int, *, drawn: bool) -> None:
    """Print the acceptance rates, the effective sample sizes for 10^5 iterations beside those of
    his tables 3.2 and 3.5, and how much of the truth the 95% bands hold."""
    everything = []
    for index, ((name, scenario, latent, noise), published) in enumerate(PUBLISHED.items()):
        seeds = range(index, data_sets * len(PUBLISHED), len(PUBLISHED))
        trials = [trial(name, latent, noise, seed, iterations, drawn=drawn) for seed in seeds]
        everything += trials
        sizes = np.array([each.sizes for each in trials]).round().astype(int)
        accepted = ", ".join(
            f"{move} {np.mean([each.acceptance[move] for each in trials]):.1%}"
            for move in trials[0].acceptance
        )
        click.echo(
            f"{name} {scenario}: {np.mean([each.seconds for each in trials]):.0f} s a data set\n"
            f"  accepted {accepted}\n"
            f"  median sizes {np.median(sizes, axis=0).astype(int).tolist()}, his {published}\n"
            f"  least sizes {sorted(sizes.min(axis=1).tolist())}, his {min(published)}\n"
            f"  {held(trials)}"
        )
    click.echo(f"in all, {held(everything)}")


if __name__ == "__main__":
    main()
