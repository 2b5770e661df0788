"""The names of the random streams that plugins pass to `Batch.substream`.

A number need only differ from the others that are taken from the same batch. Changing one changes
seeded results, and breaks the checkpoints that hold them. `ssfw._core.sampling.streams` has those
that the framework takes.
"""

# Differences and their bias
INDEPENDENT_PATH = 1
DIFFERENCE_BIAS = 2
STEP_BIAS = 3
AUXILIARY_SHIFT, AUXILIARY_COUNT, AUXILIARY_PLACE, AUXILIARY_PAIRS = range(1, 5)
ADJOINT_PILOT = 2**30 + 1

# Leaping. Level i of `multilevel` takes the stream i.
LEAPING_PILOT = 2**27
LEAPING_BIAS = 2**27 + 1
MULTILEVEL_PILOT = 2**27 + 64

# Rare events
SPLITTING_PILOT = 1
SPLITTING_CALIBRATION = 2
DIRECT_TRANSITIONS = 3
BASIN_PILOTS = 2**20  # the first of several
CYCLE_CALIBRATION = 2**20
TILTING_SEARCH, TILTING_LIGHT, TILTING_JOINED, TILTING_EXAMPLES = range(2**20, 2**20 + 4)

# Long runs and inference
OBSERVATION_TIME = 2**26
REPLICAS = 1
POSTERIOR_TUNING = 1  # it joins the seed of a NumPy generator
POSTERIOR_SHUFFLE = 1
POSTERIOR_PATHS = 2**31 - 2
