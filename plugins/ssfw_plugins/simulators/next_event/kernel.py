"""The next event in a network of queues, as a generalised semi-Markov process.

Each station has two clocks: for its next departure, and for its next arrival from outside.
After the variables, `x` holds the time at which each clock ends, and then the time at which each
was set. The departures' clocks come first, and so they win a tie. Where some durations are
constant, times that differ only by rounding are tied: 0.1 + 0.1 + 0.1 is the same time as 0.3.

A station with several servers keeps its later departures in a pool: their number, and then the
end and the start of each. One whose waits are tracked draws each service as the customer
arrives, and so has everyone's departure in its pool, and the time at which each server is free.
"""

# mypy: disable-error-code="empty-body"

from ssfw.kernel import (
    Floats,
    Words,
    fabs,
    floor,
    generated,
    inf,
    inlined,
    int64,
    maximum,
    minimum,
    nan,
    per_model,
    select,
    tail,
)

VARIABLES: int = per_model()
STATIONS: int = per_model()
CLOCKS: int = per_model()
HAS_TIES: bool = per_model()
TRANSFERS: int = per_model()
"""With ties, the place in `x` of how many come to each station from others in one step."""
_END, _START = 1, 2  # of the first pair in a pool
_ROUNDING = 2.0**-44  # relative; it is 256 roundings, and far below the gap between 10^8 events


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
def redrawn_end(clock: int, p: Floats, rng: Words, start: float, age: float) -> float:
    """`start` plus a duration that is drawn given that it is above `age`.

    Where that distribution is not at hand, it is a plain draw, for the caller to reject.
    """


@generated
def servers(station: int, p: Floats) -> float:
    """The station's number of servers."""


@generated
def most_servers(station: int) -> int:
    """The number of servers that the state has room for, as parameters may set their number."""


@generated
def is_full(station: int, x: Floats, p: Floats) -> bool:
    """Whether the station is at its capacity."""


@generated
def pool_room(station: int) -> int:
    """How many departures its pool can hold. It is 0 if it has none."""


@generated
def pool_place(station: int) -> int:
    """Where in `x` its pool begins. The times at which its servers are free follow the pool."""


@generated
def wait_place(station: int) -> int:
    """Where in `x` the wait of its latest arrival is, or -1 if that is not tracked."""


@generated
def lost_place(station: int) -> int:
    """Where in `x` it says whether its latest arrival was lost, or -1 if that is not tracked."""


@inlined
def after_constant(start: float, duration: float) -> float:
    """`start + duration`, as a product where it can be, so that rounding does not add up."""
    repeats = floor(start / duration + 0.5)
    is_multiple = fabs(start - repeats * duration) <= _ROUNDING * start
    return select(is_multiple, (repeats + 1.0) * duration, start + duration)


@inlined
def begin(x: Floats, p: Floats, rng: Words) -> None:
    """Start the services of the initial customers, and draw the first arrivals."""
    ends_at, set_at = tail(x, VARIABLES), tail(x, VARIABLES + CLOCKS)
    for station in range(STATIONS):
        ends_at[station], set_at[station], set_at[STATIONS + station] = inf, 0.0, 0.0
        if pool_room(station):
            x[pool_place(station)] = 0.0
        if wait_place(station) >= 0:
            for server in range(most_servers(station)):
                free_times(x, station)[server] = 0.0
        start_services(x, p, rng, station, 0.0)
        ends_at[STATIONS + station] = next_arrival(station, p, rng, 0.0)


@inlined
def refresh(x: Floats, p: Floats, rng: Words, now: float) -> None:
    """Draw each running clock anew, given its age. A rejected draw leaves the clock as it was.

    The services that a tracked wait has shown stay as they are.
    """
    ends_at, set_at = tail(x, VARIABLES), tail(x, VARIABLES + CLOCKS)
    for clock in range(CLOCKS):
        if ends_at[clock] < inf and (clock >= STATIONS or wait_place(clock) < 0):
            proposed = redrawn_end(clock, p, rng, set_at[clock], now - set_at[clock])
            ends_at[clock] = select(proposed > now, proposed, ends_at[clock])
            if clock < STATIONS and pool_room(clock):
                pool = tail(x, pool_place(clock))
                for item in range(int64(pool[0])):
                    pair = tail(pool, 2 * item)
                    proposed = redrawn_end(clock, p, rng, pair[_START], now - pair[_START])
                    pair[_END] = select(proposed > now, proposed, pair[_END])
                    keep_earlier(x, clock, pair)


@inlined
def step(x: Floats, p: Floats, rng: Words, now: float, limit: float) -> float:
    """Make the earliest event unless it is past `limit`, and return its time."""
    ends_at, set_at = tail(x, VARIABLES), tail(x, VARIABLES + CLOCKS)
    clock, later = 0, ends_at[0]
    for other in range(1, CLOCKS):
        clock = select(ends_at[other] < later, other, clock)
        later = minimum(later, ends_at[other])
    shown = later
    if HAS_TIES:
        # Tied clocks take the time of the last of them. That is an arrival's, which cannot drift.
        latest = later * (1.0 + _ROUNDING)
        for other in range(CLOCKS):
            later = select(ends_at[other] <= latest, ends_at[other], later)
        for other in range(CLOCKS - 1, -1, -1):
            if ends_at[other] <= latest:
                clock, ends_at[other] = other, later
        # An output or a deadline that is tied with the event comes after it.
        shown = maximum(now, later * (1.0 - _ROUNDING))
    if not (shown <= limit and later < inf):
        return shown

    joined, transfers = -1, tail(x, TRANSFERS)
    for station in range(STATIONS if HAS_TIES else 0):
        transfers[station] = 0.0
    if clock >= STATIONS:
        joined = clock - STATIONS
        ends_at[clock], set_at[clock] = next_arrival(joined, p, rng, later), later
    elif HAS_TIES:
        # All who leave now do so before any of them arrives, whatever the stations' order.
        for station in range(STATIONS):
            while ends_at[station] <= later * (1.0 + _ROUNDING):
                depart(x, station)
                target = next_station(station, p, rng)
                if target >= 0:
                    transfers[target] += 1.0
    else:
        depart(x, clock)
        joined = next_station(clock, p, rng)

    for station in range(STATIONS):
        coming = select(station == joined, 1, 0)
        if HAS_TIES:
            coming += int64(transfers[station])
        for _ in range(select(coming > 1, coming, 1)):
            if coming:
                admit(x, p, station)
            wait = start_services(x, p, rng, station, later)
            if wait != wait:
                return nan
            if coming and wait_place(station) >= 0:
                x[wait_place(station)] = wait
    return shown


@inlined
def admit(x: Floats, p: Floats, station: int) -> None:
    """A customer arrives, and is lost if the station is full."""
    lost = is_full(station, x, p)
    x[station] += select(lost, 0.0, 1.0)
    if lost_place(station) >= 0:
        x[lost_place(station)] = select(lost, 1.0, 0.0)


@inlined
def depart(x: Floats, station: int) -> None:
    """The earliest departure in the pool moves to the station's clock."""
    ends_at, set_at = tail(x, VARIABLES), tail(x, VARIABLES + CLOCKS)
    x[station] -= 1.0
    ends_at[station] = inf
    pool = tail(x, pool_place(station))
    if pool_room(station) and pool[0] > 0.0:
        pool[0] -= 1.0
        last = tail(pool, 2 * int64(pool[0]))
        ends_at[station], set_at[station] = last[_END], last[_START]
        for item in range(int64(pool[0])):
            keep_earlier(x, station, tail(pool, 2 * item))


@inlined
def start_services(x: Floats, p: Floats, rng: Words, station: int, now: float) -> float:
    """Set the departures that are due. Returns the last one's wait, or NaN if there is no room."""
    ends_at, set_at = tail(x, VARIABLES), tail(x, VARIABLES + CLOCKS)
    if not pool_room(station):
        if x[station] > 0.0 and ends_at[station] == inf:
            ends_at[station], set_at[station] = service_end(station, p, rng, now), now
        return 0.0

    pool, tracked, start = tail(x, pool_place(station)), wait_place(station) >= 0, now
    due = x[station] if tracked else minimum(x[station], servers(station, p))
    if due > pool_room(station) or servers(station, p) > most_servers(station):
        return nan
    while pool[0] + select(ends_at[station] < inf, 1.0, 0.0) < due:
        free_at, server = free_times(x, station), 0
        if tracked:
            for other in range(1, int64(servers(station, p))):
                server = select(free_at[other] < free_at[server], other, server)
            start = maximum(now, free_at[server])
            if HAS_TIES:
                start = select(start <= now * (1.0 + _ROUNDING), now, start)
        end = service_end(station, p, rng, start)
        if not end < inf:
            return nan
        if tracked:
            free_at[server] = end

        pair = tail(pool, 2 * int64(pool[0]))
        pool[0] += select(ends_at[station] < inf, 1.0, 0.0)
        pair[_END], pair[_START] = end, start
        keep_earlier(x, station, pair)
    return start - now


@inlined
def keep_earlier(x: Floats, station: int, pair: Floats) -> None:
    """Swap a departure of the pool with that on the station's clock, if it comes first."""
    ends_at, set_at = tail(x, VARIABLES), tail(x, VARIABLES + CLOCKS)
    if pair[_END] < ends_at[station]:
        ends_at[station], pair[_END] = pair[_END], ends_at[station]
        set_at[station], pair[_START] = pair[_START], set_at[station]


@inlined
def free_times(x: Floats, station: int) -> Floats:
    """The time at which each server of a station with tracked waits is next free."""
    return tail(x, pool_place(station) + 1 + 2 * pool_room(station))
