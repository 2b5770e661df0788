"""Checks that call a simulator or a coupling directly."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats

from ssfw._check.findings import Finding
from ssfw._check.statistics import LEVEL
from ssfw._core.errors import Declined, describe
from ssfw._core.model.base import Model
from ssfw._core.registry.methods import resolve
from ssfw._core.registry.options import Choice
from ssfw._core.sampling.batch import Batch
from ssfw._core.sampling.paths import Array, Parameters, PathRequest
from ssfw._core.sampling.question import Question
from ssfw._markov.models.equations import Reaction
from ssfw._markov.models.reactions import ReactionModel

_PAIRS, _PATHS = 100_000, 4096
_RATES = (0.5, 1.5)  # far apart, so that a path that follows the other's rate shows
_TIMES = (1.0, 2.0)
_OTHER_VALUES = 0.6  # of the model's own


def consistency(simulator: Choice, task: str, name: str, model: Model) -> Iterator[Finding]:
    """A sampler must heed its batch's seed, the parameters of its call and each of its times."""
    first = model.variables[0]
    moved = {key: _OTHER_VALUES * value for key, value in model.parameters.items()}

    def draw(of: Model, times: Sequence[float], parameters: Parameters, seed: int) -> Array:
        question = Question(task, of, {first: of.symbol(first)}, (*times,))
        request = PathRequest(of, times, [of.symbol(first)])
        sampler = resolve("simulator", simulator, question).build(request)
        return np.asarray(sampler(parameters, Batch(seed, 0, _PATHS))[0])

    try:
        both = draw(model, _TIMES, model.parameters, 1)
        again = np.array_equal(both, draw(model, _TIMES, model.parameters, 1))
        detail = f"one batch gives {'the same' if again else 'other'} paths again"
        yield Finding(name, "seeding", again, detail)
        alone = [draw(model, [time], model.parameters, 2)[0] for time in _TIMES]
        yield _alike(name, "times", both, alone, "asked for together and one at a time")
        if moved:
            given, own = (
                draw(of, _TIMES, moved, seed)
                for seed, of in enumerate((model, model.with_values(moved)), 3)
            )
            yield _alike(name, "parameters", given, own, "given in the call and in the model")
    except Declined:
        return
    except Exception as error:
        yield Finding(name, "runs", False, describe(error))


def _alike(name: str, check: str, one: Array, other: Sequence[Array] | Array, how: str) -> Finding:
    gaps = np.abs(np.mean(one, axis=-1) - np.mean(other, axis=-1))
    errors = np.sqrt((np.var(one, axis=-1) + np.var(other, axis=-1)) / _PATHS)
    alike = bool((gaps <= stats.norm.isf(LEVEL / 4) * errors + 1e-12).all())
    return Finding(name, check, alike, f"{how}, they give {'the same' if alike else 'other'} means")


def marginals(coupling: Choice, task: str) -> Iterator[Finding]:
    """Each path of a pair must keep its own distribution. Here those are binomial."""
    for name, count, back in (("one death", 1, 0.0), ("six isomers", 6, 0.5)):
        rates = {"X -> Y": "k * X", **({"Y -> X": f"{back} * Y"} if back else {})}
        reactions = {equation: Reaction(equation, propensity=a) for equation, a in rates.items()}
        model = ReactionModel(state={"X": count, "Y": 0}, parameters={"k": 1}, reactions=reactions)
        question = Question(task, model, {"X": model.symbol("X")}, (1.0,), ("k",))
        try:
            request = PathRequest(model, [1.0], [model.symbol("X")])
            pairs = resolve("coupling", coupling, question).build(request)
            drawn = pairs(*({"k": k} for k in _RATES), Batch(seed=1, first=0, count=_PAIRS))
            least = 1.0
            for k, values in zip(_RATES, drawn, strict=True):
                probability = (back + k * math.exp(-k - back)) / (k + back)
                expected = _PAIRS * stats.binom.pmf(np.arange(count + 1), count, probability)
                seen = np.array([(values == each).sum() for each in range(count + 1)])
                least = min(least, stats.chi2.sf(((seen - expected) ** 2 / expected).sum(), count))
        except Declined as reason:
            yield Finding(name, "marginals", None, str(reason))
        except Exception as error:
            yield Finding(name, "marginals", False, describe(error))
        else:
            detail = f"a chi-square test of each path's law gives p = {least:.2g} at the least"
            yield Finding(name, "marginals", bool(least > LEVEL / 2), detail)
