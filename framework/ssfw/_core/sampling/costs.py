"""What the framework's own operations cost, in nominal seconds on one core.

Their sum is the `Context.work` of any sampler. The plugins' table of costs has the same unit, and
says where the figures come from.
"""

# Any sampler
SCALAR_EVENT = 2.5e-8
AVERAGED_NUMBER = 2e-8

# Lane kernels
LANE_EVENT = 1e-9
LANE_LINE = 4e-11  # for each line of the vector step
LANE_FUNCTION = 4e-9  # for each call there, such as of `exp`
LANE_PATH = 2e-7
LANE_OUTPUT = 1e-8  # for each number that is recorded
