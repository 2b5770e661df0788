"""A chain's current path and unknowns, which it keeps between calls of the kernel."""

from __future__ import annotations

from dataclasses import asdict, astuple
from typing import Any

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.mcmc.chains import CHUNK
from ssfw_plugins._lib.observations.kernel_data import data_of
from ssfw_plugins._lib.observations.kernel_noise import KernelNoise
from ssfw_plugins.estimators.inference.path_mcmc.ensemble.plan import EnsembleTuning
from ssfw_plugins.estimators.inference.path_mcmc.events import Events
from ssfw_plugins.estimators.inference.path_mcmc.kernel import KernelCall
from ssfw_plugins.estimators.inference.path_mcmc.moves import Move, Moves
from ssfw_plugins.estimators.inference.path_mcmc.sampler import PathKernel
from ssfw_plugins.estimators.inference.path_mcmc.state import PathState, SweepPlan, new_workspace

MAX_EVENTS = 2**21  # past this, the lists of events take several hundred MB for a chain
_FIRST_ROOM = 2048  # events; the lists grow when they are a third full
_SAVED_AS_THEY_ARE = (
    "rng", "count", "states", "origin", "values", "tally", "scales", "windows", "observations",
)  # fmt: skip


class CurrentPath:
    """The state of one chain. Its attributes are described in `PathState` and `SweepPlan`."""

    rng: Any
    noise: KernelNoise
    origin: sdk.Array

    def __init__(self, sampler: PathKernel) -> None:
        self.sampler, self.question = sampler, sampler.question
        reactions, species = sampler.jumps.shape
        self.times, self.reactions = np.zeros(_FIRST_ROOM), np.zeros(_FIRST_ROOM, np.int64)
        self.count = 0
        self.states, self.entry = np.zeros((len(self.question.times), species)), np.zeros(species)
        self.priors, self.values = sampler.priors, np.zeros(len(sampler.priors))
        self.constants, self.shrinkage = np.ones(reactions), 1.0
        self.tally, self.tuning = np.zeros((len(Move), 2)), EnsembleTuning()
        self.use(sampler.soft_moves)

    def use(self, moves: Moves) -> None:
        """Take these moves from now on, with their scales back at 1."""
        self.moves, self.scales = moves, np.ones(len(moves.directions))
        self.directions = moves.directions.copy()

    def events(self) -> tuple[sdk.Array, Any]:
        """The path's times and reactions."""
        return self.times[: self.count], self.reactions[: self.count]

    def plan(self, observations: int, first: int = 0) -> None:
        """Cut the intervals that end at observations `first` to `observations` - 1 into windows."""
        edges = np.append(0, self.question.times[:observations])
        events = np.diff(self.times[: self.count].searchsorted(edges))
        pieces = np.maximum(np.round(events / self.sampler.options["window"]), 1).astype(int)
        self.observations, self.windows = observations, self.moves.windows(pieces, first)

    def iterate_chunk(
        self, batch: sdk.Batch, iterations: int = CHUNK, *, adapting: bool = True, tries: int = 0
    ) -> None:
        """Run a few iterations, and discard their draws."""
        *_, events = self.iterate(batch, iterations, adapting=adapting, tries=tries)
        batch.report(events)

    def iterate(
        self, batch: sdk.Batch, iterations: int, *, adapting: bool, tries: int = 0
    ) -> tuple[sdk.Array, sdk.Array, int]:
        """Run the kernel, which may end after fewer chunks.

        Returns `KernelCall.draws` and `KernelCall.states` for the iterations that were done, and
        the number of events that were scored, which the caller reports to the batch.
        """
        self._make_room()
        chain = self._chain(adapting=adapting)
        draws = np.empty((iterations, len(self.values)))
        states = np.empty((-(-iterations // CHUNK), *self.states.shape))
        run = KernelCall(
            chain=chain,
            ensemble=self.sampler.ensemble.new_state(self.tuning, chain.capacity),
            extension_tries=tries,
            iterations=iterations,
            crowded=len(self.times) // 3,
            stop=batch.stop.flag,
            draws=draws,
            states=states,
        )
        self.sampler.kernel(run)
        self.count = int(chain.path.count)
        done = run.done if run.done == iterations else run.done - run.done % CHUNK
        return draws[:done], states[: -(-done // CHUNK)], int(chain.events_scored)

    def state(self) -> dict[str, Any]:
        """The state for a checkpoint, in the layout that stored ones have."""
        sampler = self.sampler
        tables = np.concatenate([sampler.parameters, self.constants, sampler.jumps.T.ravel()])
        return {name: getattr(self, name) for name in _SAVED_AS_THEY_ARE} | {
            "state": self.entry,
            "p": np.append(tables, self.shrinkage),
            "noise": np.array(astuple(self.noise), float),
            "path": np.column_stack([self.times, self.reactions]),
            "tuning": asdict(self.tuning),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.use(self.sampler.moves)
        for name in _SAVED_AS_THEY_ARE:
            setattr(self, name, state[name])
        self.entry = state["state"]
        self.constants = state["p"][len(self.sampler.parameters) :][: len(self.constants)].copy()
        family, variance, unknown = state["noise"]
        self.noise = KernelNoise(int(family), variance, bool(unknown))
        times, reactions = state["path"].T
        self.times, self.reactions = times.copy(), reactions.astype(np.int64)
        # A checkpoint may lack the ensemble move. Its chain then goes on without it.
        self.tuning = EnsembleTuning(**state.get("tuning", {}))
        self.tally = np.pad(self.tally, [(0, len(Move) - len(self.tally)), (0, 0)])

    def _make_room(self) -> None:
        if 3 * self.count > len(self.times):
            if self.count > MAX_EVENTS:
                cause = f"the path has more than {MAX_EVENTS:,} events"
                raise ssfw.Declined(sdk.warning("unsupported", cause, "use pmmh"))
            self.times = np.pad(self.times, (0, 3 * self.count))
            self.reactions = np.pad(self.reactions, (0, 3 * self.count))

    def _chain(self, *, adapting: bool) -> PathState:
        sampler, room = self.sampler, len(self.times)
        reactions, species = sampler.jumps.shape
        schedule = SweepPlan(
            self.windows, len(self.windows), self.directions, self.scales, adapting
        )
        return PathState(
            network=sampler.network(self.constants),
            initial=sampler.initial,
            data=data_of(self.question, self.noise),
            observations=self.observations,
            priors=self.priors,
            shrinkage=self.shrinkage,
            origin=self.origin,
            path=Events(self.times, self.reactions, self.count),
            capacity=room - 2,
            values=self.values,
            states=self.states,
            entry=self.entry,
            schedule=schedule,
            tally=self.tally,
            work=new_workspace(room, species, reactions, len(self.question.unknowns)),
            rng=self.rng,
        )
