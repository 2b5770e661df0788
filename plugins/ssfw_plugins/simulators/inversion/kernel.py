"""One step of a finite chain.

The table in `p` has a row of the chain's values, and then each state's cumulative probabilities.
"""

from ssfw.kernel import Floats, Words, inlined, int64, per_model, select, tail, uniform

STATES: int = per_model()
TABLE: int = per_model()
_VALUE, _STATE = 0, 1  # in x: the variable, and the number of its value


@inlined
def begin(x: Floats, p: Floats, rng: Words) -> None:
    values = tail(p, TABLE)
    for state in range(STATES):
        x[_STATE] = select(values[state] == x[_VALUE], state, x[_STATE])


@inlined
def step(x: Floats, p: Floats, rng: Words, now: float, limit: float) -> float:
    """Go to the first state whose cumulative probability is above a uniform point."""
    if now + 1.0 <= limit:
        values = tail(p, TABLE)
        cumulative = tail(values, STATES * (int64(x[_STATE]) + 1))
        point = uniform(rng)

        low, high = 0, STATES - 1
        while low < high:
            middle = (low + high) >> 1
            above = point >= cumulative[middle]
            low, high = select(above, middle + 1, low), select(above, high, middle)
        x[_VALUE], x[_STATE] = values[low], low
    return now + 1.0
