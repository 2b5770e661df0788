"""Choose the number of particles for adaptive multilevel splitting. `kernel` has the algorithm.

With n particles and the ideal importance function, the squared relative error of a replicate is
about -log(p) / n. Twice as many particles are taken as that asks for.
"""

from __future__ import annotations

import numpy as np

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.splitting.averaging import ReplicateResult
from ssfw_plugins._lib.splitting.design import SplittingDesign, SplittingSetup
from ssfw_plugins.estimators.rare.ams.kernel import AmsPopulation, run_adaptive

_MAX_DEFAULT_PARTICLES = 2000  # each round scans them all, so the work grows as their square
_MIN_SURVIVORS = 30  # expected at the hardest level, as ties can remove all paths at once


def design(setup: SplittingSetup) -> SplittingDesign:
    options, pilot, trials = setup.context.options, setup.pilot, setup.trials
    wanted = min(-2 * pilot.log_prob / setup.variance, _MAX_DEFAULT_PARTICLES)
    size = options["particles"] or int(max(wanted, _MIN_SURVIVORS / min(pilot.probs)))
    setup.require_room(size)
    if options["replaced"] >= size:
        raise ssfw.Declined(f"replaced must be below the {size} particles")
    run = trials.compile(run_adaptive)

    def replicate(batch: sdk.Batch) -> ReplicateResult:
        starts = trials.starts(batch)
        population = AmsPopulation(
            walker=trials.new_walker(batch),
            key=batch.keys()[0],
            start_count=len(starts),
            starts=starts,
            size=size,
            least_replaced=options["replaced"],
            branch_points=np.empty((size, trials.width)),
            path_keys=np.empty(size, np.uint64),
            heights=np.empty(size),
            survivors=np.zeros(size + 1, np.int64),
        )
        run(population)
        draws = trials.account(batch, population.walker)
        return ReplicateResult(population.log_estimate, draws, np.zeros((0, 3)))

    ideal = sum(1 / prob - 1 for prob in pilot.probs) / size
    return SplittingDesign(replicate, ideal, {"particles": size})
