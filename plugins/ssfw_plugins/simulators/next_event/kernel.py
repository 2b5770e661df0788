"""The next event in a network of queues, as a generalised semi-Markov process.

Each station has two clocks: for its next departure, and for its next arrival from outside.
After the counts, `x` holds the time at which each clock rings, and then the time at which each
was set. The departures' clocks come first, and so they win a tie.
"""

# mypy: disable-error-code="empty-body"

from ssfw.kernel import Floats, Words, generated, inf, inlined, minimum, per_model, select, tail

STATIONS: int = per_model()
CLOCKS: int = per_model()


@generated
def service_end(station: int, p: Floats, rng: Words, start: float) -> float:
    """`start` plus a fresh service time."""


@generated
def next_arrival(station: int, p: Floats, rng: Words, start: float) -> float:
    """`start` plus a fresh time between arrivals. It is infinite where none come from outside."""


@generated
def next_station(station: int, p: Floats, rng: Words) -> int:
    """Draw where a customer goes from here. It is -1 for one who leaves the network."""


@generated
def redrawn_ring(clock: int, p: Floats, rng: Words, start: float, age: float) -> float:
    """`start` plus a duration that is drawn given that it is above `age`.

    Where that law is not at hand, the duration is a plain draw, for the caller to reject.
    """


@inlined
def begin(x: Floats, p: Floats, rng: Words) -> None:
    rings_at, set_at = tail(x, STATIONS), tail(x, STATIONS + CLOCKS)
    for clock in range(CLOCKS):
        set_at[clock] = 0.0
    for station in range(STATIONS):
        rings_at[station] = service_end(station, p, rng, 0.0) if x[station] > 0.0 else inf
        rings_at[STATIONS + station] = next_arrival(station, p, rng, 0.0)


@inlined
def refresh(x: Floats, p: Floats, rng: Words, now: float) -> None:
    """Draw each running clock anew, given its age. A rejected draw leaves the clock as it was."""
    rings_at, set_at = tail(x, STATIONS), tail(x, STATIONS + CLOCKS)
    for clock in range(CLOCKS):
        if rings_at[clock] < inf:
            proposed = redrawn_ring(clock, p, rng, set_at[clock], now - set_at[clock])
            rings_at[clock] = select(proposed > now, proposed, rings_at[clock])


@inlined
def step(x: Floats, p: Floats, rng: Words, now: float, limit: float) -> float:
    rings_at, set_at = tail(x, STATIONS), tail(x, STATIONS + CLOCKS)
    clock, later = 0, rings_at[0]
    for other in range(1, CLOCKS):
        clock = select(rings_at[other] < later, other, clock)
        later = minimum(later, rings_at[other])
    if not (later <= limit and later < inf):
        return later

    if clock < STATIONS:
        x[clock] -= 1.0
        rings_at[clock] = inf
        joined = next_station(clock, p, rng)
    else:
        joined = clock - STATIONS
        rings_at[clock], set_at[clock] = next_arrival(joined, p, rng, later), later
    if joined >= 0:
        x[joined] += 1.0

    for station in range(STATIONS):
        if x[station] > 0.0 and rings_at[station] == inf:
            rings_at[station], set_at[station] = service_end(station, p, rng, later), later
    return later
