"""Algorithm 3.1, which updates the path and the unknowns in turn."""

from dataclasses import dataclass
from typing import Final

from ssfw.kernel import FloatCube, FloatMatrix, Ints, per_model, stopped
from ssfw_plugins._lib.mcmc.chains import CHUNK
from ssfw_plugins._lib.observations.kernel_steps import copy, copy_state
from ssfw_plugins.estimators.inference.path_mcmc.ensemble.choice import choose, guess_rates
from ssfw_plugins.estimators.inference.path_mcmc.ensemble.pools import fill_pools
from ssfw_plugins.estimators.inference.path_mcmc.ensemble.state import Ensemble
from ssfw_plugins.estimators.inference.path_mcmc.extension import extend
from ssfw_plugins.estimators.inference.path_mcmc.gibbs import update_unknowns
from ssfw_plugins.estimators.inference.path_mcmc.moves import Move
from ssfw_plugins.estimators.inference.path_mcmc.state import UNKNOWNS, PathState
from ssfw_plugins.estimators.inference.path_mcmc.sweep import sweep

ENSEMBLE: bool = per_model()


@dataclass
class KernelCall:
    """The inputs and the outputs of one call of the kernel."""

    chain: PathState
    ensemble: Ensemble
    extension_tries: Final[int]
    """If there are any, the path is first taken on to the last of the chain's observations."""
    iterations: Final[int]
    crowded: Final[int]
    """With more events than this the run ends after a chunk, so that the path can get more room."""
    stop: Ints
    draws: FloatMatrix
    """As [iteration, unknown]."""
    states: FloatCube
    """At the end of each chunk, as [chunk, observation, species]."""
    done: int = 0


def iterate(run: KernelCall) -> None:
    """Run the iterations. Each is a sweep of the path, any ensemble move, and a Gibbs step."""
    chain, ensemble = run.chain, run.ensemble
    if run.extension_tries:
        extend(chain, run.extension_tries)

    for iteration in range(run.iterations):
        if stopped(run.stop):
            return
        sweep(chain)
        if ENSEMBLE and ensemble.segments:
            chain.tally[Move.ensemble, 1] += ensemble.segments
            guess_rates(chain, ensemble)
            if fill_pools(chain, ensemble):
                choose(chain, ensemble)
        update_unknowns(chain)

        copy(chain.values, run.draws[iteration], UNKNOWNS + 1)
        for index in range(chain.observations):
            copy_state(chain.states[index], run.states[iteration // CHUNK, index])
        run.done += 1
        if run.done % CHUNK == 0 and chain.path.count > run.crowded:
            return
