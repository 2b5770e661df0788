"""What the chains of `path-mcmc` share: the kernel, the moves and the priors."""

from __future__ import annotations

import itertools
from pathlib import Path

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins.estimators.inference import ensemble
from ssfw_plugins.estimators.inference.consistency import jump_matrix
from ssfw_plugins.estimators.inference.data import (
    data_rows,
    likelihood_source,
)
from ssfw_plugins.estimators.inference.moves import Column, Move, Moves

_ACCEPTANCE = 0.3
_DRAWN = 4096
_HERE = Path(__file__).parent
_DTYPES = ("int64", "int64", "uint64", *["float64"] * 20, *ensemble.DTYPES)


class Sampler:
    def __init__(self, question: sdk.Inference, options: sdk.Options) -> None:
        model = question.model
        assert isinstance(model, ssfw.ReactionModel)
        self.question, self.options, self.data = question, options, data_rows(question)
        self.moves = Moves(question, edits=options["edits"], soft=False)
        self.soft_moves = Moves(question, edits=True, soft=True)
        jumps, unknowns = jump_matrix(model), model.symbols(question.unknowns)
        self._owners = owners = {
            j: u
            for j, c in enumerate(model.channels)
            for u, s in enumerate(unknowns)
            if c.law.has(s)
        }
        pairs = _reversible(jumps, owners) if options["pairs"] else []
        self.pairs = [[question.unknowns[u] for u in pair] for pair in pairs]
        laws = [
            (prior.family, model.evaluate(prior.arguments)) for prior in question.priors.values()
        ]
        shapes = [each if family == "gamma" else [1, 1 / each[0]] for family, each in laws]
        self.priors = np.array(shapes + [[1, 1]] * (not question.noise.unknown), float)

        own = [
            1.0 if name in question.unknowns else value for name, value in model.parameters.items()
        ]
        self.values = np.concatenate([own, np.ones(jumps.shape[1]), jumps.ravel(), [1.0]])
        (S, R), U, K = jumps.shape, len(unknowns), len(question.observables)  # noqa: N806
        scratch = {
            "H": R,
            "LEFT": R,
            "HAVE": R,
            "FROM": S,
            "OLD": S,
            "NEW": S,
            "SEEN": K,
            "SHAPE": U + 1,
            "RATE": U + 1,
        }
        self.scratch = sum(scratch.values())
        layout = dict(zip(scratch, itertools.accumulate(scratch.values(), initial=0), strict=False))
        layout |= {
            "S": S,
            "R": R,
            "U": U,
            "K": K,
            "THETA": len(own),
            "CHANGES": len(own) + R,
            "SHRINKAGE": self.values.size - 1,
        }
        factors = sdk.state_function(
            "factors", model, [channel.propensity for channel in model.channels]
        )
        ends = [start.values(model.parameters) for start in model.initial.values()]
        starts = [
            (s.distribution, e[0], e[-1]) for s, e in zip(model.initial.values(), ends, strict=True)
        ]
        layout |= {"starts": starts, "owners": owners, "Column": Column, "Move": Move}
        self.ensemble = ensemble.Ensemble(question, owners, wanted=options["edits"])
        source = sdk.render(
            _HERE / "latent.py.jinja",
            proposals=sdk.render(
                _HERE / "proposals.py.jinja",
                likelihood=likelihood_source(question),
                factors=factors,
                **layout,
            ),
            ensemble=self.ensemble.source(**layout),
            hidden=tuple(
                index
                for index, (name, start) in enumerate(model.initial.items())
                if start.distribution
                and not any(
                    value.has(model.symbol(name)) for value in question.observables.values()
                )
            ),
            pairs=pairs,
            renew=options["proposal"],
            ACCEPTANCE=_ACCEPTANCE,
            **layout,
        )
        self.kernel = sdk.compile_kernel(source, _DTYPES)
        symbols = model.symbols([*model.parameters, *model.variables])
        self._observe = sdk.vectorize([*question.observables.values()], symbols)

    def origin(self, batch: sdk.Batch) -> sdk.Array:
        """A possible start near the first observation: the best of many, bettered by parts."""
        model = self.question.model
        starts = sdk.Start(batch.first * _DRAWN + np.arange(_DRAWN), np.zeros(_DRAWN), [])
        drawn = sdk.initial_states(model, model.parameters, batch.resumed(starts)).T

        def nearest(states: sdk.Array) -> sdk.Array:
            errors = self.observe(states) - self.question.values[0]
            return np.array(states[np.nansum(np.square(errors), axis=1).argmin()])

        best = nearest(drawn)
        for variable in np.eye(best.size, dtype=bool):
            best = nearest(np.vstack([best, np.where(variable, drawn, best)]))
        return best

    def sparing(self, state: sdk.Array) -> sdk.Array:
        """Priors for the start, which expect about one firing between observations.

        A vague prior would give a reaction that has not been seen yet a huge rate. The first
        intervals would fill with events, and the chain would take very long to shed them.
        """
        model, times = self.question.model, self.question.times
        assert isinstance(model, ssfw.ReactionModel)
        symbols = model.symbols([*model.parameters, *model.variables])
        factors = sdk.vectorize([channel.propensity for channel in model.channels], symbols)
        found = factors(*self.values[: len(model.parameters)], *np.maximum(state, 2))
        priors = self.priors.copy()
        for j, unknown in self._owners.items():
            priors[unknown, 1] += np.nan_to_num(max(found[j], 0), posinf=0) * times[-1] / len(times)
        return priors

    def observe(self, states: sdk.Array) -> sdk.Array:
        """From [row, variable] to [row, observable]."""
        seen = self._observe(*self.question.model.parameters.values(), *states.T)
        return np.stack([np.broadcast_to(each, len(states)) for each in seen], axis=-1)


def _reversible(jumps: sdk.Array, owners: dict[int, int]) -> list[tuple[int, int]]:
    """Pairs of unknown rates whose reactions undo one another."""
    pairs: list[tuple[int, int]] = []
    for (i, a), (j, b) in itertools.combinations(owners.items(), 2):
        if (
            a != b
            and (jumps[:, i] == -jumps[:, j]).all()
            and {a, b}.isdisjoint(itertools.chain(*pairs))
        ):
            pairs.append((a, b))
    return pairs
