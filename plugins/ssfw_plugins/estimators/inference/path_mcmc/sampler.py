"""What the chains of `path-mcmc` share: the kernel, the moves and the priors."""

from __future__ import annotations

import itertools

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.observations.consistency import jump_matrix
from ssfw_plugins._lib.observations.kernel_data import observe_source
from ssfw_plugins._lib.observations.kernel_steps import initial_bounds, initial_kinds
from ssfw_plugins.estimators.inference.path_mcmc.ensemble.plan import EnsemblePlan
from ssfw_plugins.estimators.inference.path_mcmc.kernel import iterate
from ssfw_plugins.estimators.inference.path_mcmc.moves import Moves
from ssfw_plugins.estimators.inference.path_mcmc.state import KNOWN, HazardModel, InitialPrior

_DRAWN = 4096  # draws of the initial state, among which the nearest to the data is sought


class PathKernel:
    """The compiled kernel for one question, and the tables that do not change as it runs."""

    def __init__(self, question: sdk.Inference, options: sdk.Options) -> None:
        model = question.model
        assert isinstance(model, ssfw.ReactionModel)
        self.question, self.options = question, options
        self.moves = Moves(question, edits=options["edits"], soft=False)
        self.soft_moves = Moves(question, edits=True, soft=True)
        self.priors, self.initial = _gamma_priors(question), _initial_distribution(question)

        parameters = {**model.parameters, **dict.fromkeys(question.unknowns, 1.0)}
        self.parameters = np.array([*parameters.values()], float)
        self.jumps = np.ascontiguousarray(jump_matrix(model).T, float)
        self._unknown_of = np.full(len(model.channels), KNOWN, np.int64)
        for unknown, symbol in enumerate(model.symbols(question.unknowns)):
            self._unknown_of[[channel.law.has(symbol) for channel in model.channels]] = unknown
        pairs = _reversible(self.jumps, self._unknown_of.tolist()) if options["pairs"] else []
        self._pairs = np.array(pairs, np.int64).reshape(-1, 2)
        self.pair_names = [[question.unknowns[u] for u in pair] for pair in pairs]
        self.ensemble = EnsemblePlan(question, self._unknown_of, wanted=options["edits"])

        propensities = [channel.propensity for channel in model.channels]
        factors = sdk.state_function("factors", model, propensities)
        self.kernel = sdk.build_kernel(
            iterate,
            observe_source(question) + factors + self.ensemble.source(),
            VARIABLES=len(model.variables),
            REACTIONS=len(model.channels),
            OBSERVABLES=len(question.observables),
            UNKNOWNS=len(question.unknowns),
            HIDDEN_STARTS=len(_hidden_starts(question)),
            REVERSIBLE_PAIRS=len(pairs),
            DIRICHLET=options["proposal"] == "dirichlet",
            **self.ensemble.constants(),
        )
        symbols = model.symbols([*model.parameters, *model.variables])
        self._factors = sdk.vectorize(propensities, symbols)
        self._observe = sdk.vectorize([*question.observables.values()], symbols)

    def network(self, constants: sdk.Array) -> HazardModel:
        """The network with these rate constants, for the kernel."""
        return HazardModel(self.parameters, constants, self._unknown_of, self.jumps, self._pairs)

    def origin(self, batch: sdk.Batch) -> sdk.Array:
        """An initial state near the first observation: the best of many, then by variable."""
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

    def sparing_priors(self, state: sdk.Array) -> sdk.Array:
        """Priors for the start, which expect about one firing between observations.

        A vague prior would give a reaction that has not been seen yet a huge rate. The first
        intervals would fill with events, and the chain would take very long to shed them.
        """
        times, found = self.question.times, self._factors(*self.parameters, *np.maximum(state, 2))
        priors = self.priors.copy()
        for j in np.flatnonzero(self._unknown_of != KNOWN):
            exposure = np.nan_to_num(max(found[j], 0), posinf=0) * times[-1] / len(times)
            priors[self._unknown_of[j], 1] += exposure
        return priors

    def observe(self, states: sdk.Array) -> sdk.Array:
        """The observables at some states, from [row, variable] to [row, observable]."""
        seen = self._observe(*self.question.model.parameters.values(), *states.T)
        return np.stack([np.broadcast_to(each, len(states)) for each in seen], axis=-1)


def _gamma_priors(question: sdk.Inference) -> sdk.Array:
    """Each prior's shape and rate. Known noise has a stand-in for that of its precision."""
    priors = []
    for prior in question.priors.values():
        arguments = question.model.evaluate(prior.arguments)
        priors.append(arguments if prior.family == "gamma" else [1, 1 / arguments[0]])
    return np.array(priors if question.noise.unknown else [*priors, [1, 1]], float)


def _hidden_starts(question: sdk.Inference) -> list[int]:
    """The species that have a random initial count, and enter no observation."""
    model, observables = question.model, question.observables.values()
    return [
        index
        for index, (name, start) in enumerate(model.initial.items())
        if start.distribution and not any(value.has(model.symbol(name)) for value in observables)
    ]


def _initial_distribution(question: sdk.Inference) -> InitialPrior:
    low, high = initial_bounds(question.model, question.model.parameters).T.copy()
    hidden = np.array(_hidden_starts(question), np.int64)
    return InitialPrior(initial_kinds(question.model), low, high, hidden)


def _reversible(jumps: sdk.Array, unknown_of: list[int]) -> list[tuple[int, int]]:
    """Pairs of unknown rates whose reactions undo one another."""
    pairs: list[tuple[int, int]] = []
    for (i, a), (j, b) in itertools.combinations(enumerate(unknown_of), 2):
        free = {a, b}.isdisjoint([KNOWN, *itertools.chain(*pairs)])
        if a != b and free and (jumps[i] == -jumps[j]).all():
            pairs.append((a, b))
    return pairs
