"""What each elementary operation costs, in nominal seconds on one core.

A method multiplies these by its counts of operations, and reports the sum as `Context.work`.
Choices rest on that and never on the clock, so a seed gives the same choice on any machine.
The figures are rounded timings on one x86-64 core. Only their ratios matter, to within about a
factor of two. Changing one can change a default's choice, and so its seeded numbers.
"""

# Paths
EXACT_EVENT = 1.5e-8  # typical of `direct`
SPARSE_EVENT = 1e-7
SPARSE_OUTPUT = 1e-8  # for each number that is recorded
LEAPING_EVENT = (3e-8, 2e-9)  # a fixed part, and one for each reaction
LEAP = (2e-7, 1.2e-7)  # likewise
COMPILING = 1.5  # one more kernel

# The adjoint method
ADJOINT_READING = 1e-8  # one sum of one path, in one slice of time
ADJOINT_PRODUCT = 5e-10  # one multiplication by a weight
ADJOINT_EVENT = 3e-9  # at the least

# The master equation, with sparse matrices
STATE = 2e-6  # to enumerate it
STATE_BANDWIDTH = 2e-8  # for each state and each unit of the generator's bandwidth
LU_ENTRY = 1e-7  # to factorise
KRYLOV_STEP = 3e-4
KRYLOV_ENTRY = 1.5e-9
HITTING_STEP = 1e-5  # one step of uniformisation
HITTING_ENTRY = 2e-9

# The master equation's likelihood, in compiled kernels
SEARCHED_STATE = 5e-8
LIKELIHOOD_CALL = 2e-5  # for each condition
UNIFORMISATION_STEP = 3e-8
UNIFORMISATION_RUN = 5e-9  # of consecutive transitions
UNIFORMISATION_EXIT = 1e-9  # a transition out of the box
UNIFORMISATION_ENTRY = 2.5e-10
STORED_EMISSION = 1e-9  # for a state and an observation
COMPUTED_EMISSION = 4e-8  # likewise
REDUCTION_STATE = 3e-8  # in state reduction on a band
REDUCTION_ROW = 5e-9
REDUCTION_ENTRY = 2e-10

# The particle filter. A pair is a fixed part, and one for each reaction.
FILTER_RUN = 2e-4  # beside its particles'
RESAMPLING = 6e-8  # for a particle at an observation
PARTICLE_EVENT = (1.8e-8, 1.5e-9)
PARTICLE_EVENT_IN_LANES = (2.8e-9, 3.5e-10)
GUIDED_PARTICLE_EVENT = (1e-8, 8e-9)  # the second is also for each observed quantity
PARTICLE_DRAW = 1e-8  # a random number beyond the two of an event
LEAPING_PARTICLE_DRAW = 4.2e-8

# Whole runs, beside which a solver is or is not worth its work
GRADIENT_PILOT = 1.0  # compiling a sampler, and its first paths
LEAPING_GRADIENT = 8.0
LEAPING_RUN = 2.0
SPLITTING_RUN = 3.0
REGENERATIVE_RUN = 10.0
