"""The names of the random streams that the framework passes to `Batch.substream`.

They are large, so that a plugin may number its own from 0. Changing one changes seeded results.
"""

# Each of these is the first of several: one for each event, stretch of time or variable.
EVENT_DRAWS = 2**27
EVENT_TIES = 2**28
BETWEEN_EVENTS = 2**29
INITIAL_STATE = 2**31

# Single streams
DELEGATED_PILOT = 2**30
RELAXATION_PILOT = 2**31 - 1
NUMPY_GENERATOR = 2**32 - 1
