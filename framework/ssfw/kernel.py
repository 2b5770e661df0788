"""What a compiled kernel is written with. Import the names, as in `from ssfw.kernel import log`.

A kernel is an ordinary function of one argument, its state. That is a dataclass whose fields
are arrays (`Floats`, `IntMatrix` and so on), numbers, or other such dataclasses. The kernel may
change the arrays' items, and the numbers that are not `Final`. `sdk.build_kernel` compiles it.

It may call the functions here, and its own that are marked `inlined`, `called` or `compact`.
What depends on the model is declared with `generated` and `per_model`.
It may not raise or allocate.
"""

from ssfw._compiler.kernel_math import (
    exp as exp,
    keyed_word as keyed_word,
    log as log,
    log_normal as log_normal,
    maximum as maximum,
    minimum as minimum,
    power as power,
    to_uniform as to_uniform,
    where as where,
    xoshiro as xoshiro,
)
from ssfw._compiler.kernel_random import (
    below as below,
    exponential as exponential,
    normal as normal,
    note_fault as note_fault,
    poisson as poisson,
    random_word as random_word,
    seed as seed,
    standard_beta as standard_beta,
    standard_gamma as standard_gamma,
    uniform as uniform,
)
from ssfw._compiler.primitives import (
    acos as acos,
    as_real as as_real,
    as_word as as_word,
    asin as asin,
    atan as atan,
    called as called,
    ceil as ceil,
    compact as compact,
    cos as cos,
    cosh as cosh,
    fabs as fabs,
    floor as floor,
    generated as generated,
    inf as inf,
    inlined as inlined,
    int64 as int64,
    lgamma as lgamma,
    muladd as muladd,
    nan as nan,
    per_model as per_model,
    select as select,
    sin as sin,
    sinh as sinh,
    sqrt as sqrt,
    stopped as stopped,
    tail as tail,
    tan as tan,
    tanh as tanh,
    tgamma as tgamma,
    uint64 as uint64,
)
from ssfw._compiler.state import (
    FloatCube as FloatCube,
    FloatMatrix as FloatMatrix,
    Floats as Floats,
    IntCube as IntCube,
    IntMatrix as IntMatrix,
    Ints as Ints,
    ShortInts as ShortInts,
    Word as Word,
    Words as Words,
)
from ssfw._markov.paths.declarations import (
    begin as begin,
    prepare as prepare,
    refresh as refresh,
    step as step,
)

__all__ = [name for name in dir() if not name.startswith("_")]
