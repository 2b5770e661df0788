"""The particle filter that `particle-filter`, `pmmh` and the posterior's predictions share.

Read `kernel` first: it has the algorithm, the likelihood estimate and the resampling.

- `observation` has the observation density, by which the particles are weighted.
- `guided` is the conditioned hazard proposal, with its importance weights.
- `lanes` is the bootstrap proposal by Gillespie's direct method, vectorised over particles.
- `leap_bias` describes the tau-leaping proposal, and reports its bias.
- `propagation` compiles a kernel for each of those proposals, and `filter` calls it.
- `tuning` chooses the proposal and the number of particles.
- `runs` has the inputs and the result of one run, and `state` has what the kernel works on.
"""
