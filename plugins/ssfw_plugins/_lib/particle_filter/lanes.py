"""The bootstrap proposal for a reaction network: Gillespie's direct method, on many particles.

A *lane* is one SIMD slot. One flat array has a row of LANES items for each variable, and the loops
over a row have no branch, so that LLVM vectorises them. A lane whose particle has arrived takes
the next particle.
"""

# mypy: disable-error-code="empty-body"

import re
from collections.abc import Iterator

import ssfw
from ssfw import sdk
from ssfw.kernel import (
    FloatMatrix,
    Floats,
    as_real,
    as_word,
    generated,
    inf,
    inlined,
    int64,
    keyed_word,
    log_normal,
    random_word,
    select,
    stopped,
    to_uniform,
    xoshiro,
)
from ssfw_plugins._lib.observations.kernel_steps import VARIABLES
from ssfw_plugins._lib.particle_filter.observation import function_source
from ssfw_plugins._lib.particle_filter.state import FilterState

LANES = 32  # a multiple of 8, the most doubles in a vector, with enough vectors to hide latency
# The rows. The first four hold the state of each lane's random numbers.
WAIT, POINT, NOW, FIRED, OWNER, COUNTS = range(4 * LANES, 10 * LANES, LANES)


def workspace_size(variables: int, reactions: int) -> int:
    """How many numbers the lanes take. The cumulative propensities come after the counts."""
    return COUNTS + (variables + reactions) * LANES


@generated
def fire_lanes(cells: Floats, p: Floats, active: int, until: float) -> None:
    """Add each lane's wait to its time, and make its jump unless that is past `until`.

    The time becomes NaN where a propensity is invalid.
    """


@inlined
def seed_lanes(state: FilterState) -> None:
    """Give each lane a xoshiro generator of its own."""
    for item in range(4 * LANES):
        # Unmixed, the words of one generator would give lanes that are linearly related.
        state.workspace[item] = as_real(keyed_word(random_word(state.rng), item))


@inlined
def _draw(cells: Floats, active: int) -> None:
    """Give each active lane a standard exponential in WAIT, and a uniform in POINT."""
    width, lane = (active + 7) & (2 * LANES - 8), 0
    while lane < width:
        a, b = as_word(cells[lane]), as_word(cells[LANES + lane])
        c, d = as_word(cells[2 * LANES + lane]), as_word(cells[3 * LANES + lane])
        first, a, b, c, d = xoshiro(a, b, c, d)
        second, a, b, c, d = xoshiro(a, b, c, d)
        cells[lane], cells[LANES + lane] = as_real(a), as_real(b)
        cells[2 * LANES + lane], cells[3 * LANES + lane] = as_real(c), as_real(d)
        cells[WAIT + lane], cells[POINT + lane] = to_uniform(first), to_uniform(second)
        lane += 1
    lane = 0
    while lane < width:
        cells[WAIT + lane] = -log_normal(cells[WAIT + lane])
        lane += 1


@inlined
def _load(cells: Floats, lane: int, particles: FloatMatrix, index: int, now: float) -> None:
    """Put particle `index` into a lane, at the time `now`."""
    cells[NOW + lane], cells[FIRED + lane], cells[OWNER + lane] = now, 0.0, index
    for i in range(VARIABLES):
        cells[COUNTS + i * LANES + lane] = particles[index, i]


@inlined
def _unload(state: FilterState, lane: int, particles: FloatMatrix, until: float) -> None:
    """Copy a lane back to its particle, which gets a weight of 0 unless it has arrived."""
    cells = state.workspace
    index, fired = int64(cells[OWNER + lane]), int64(cells[FIRED + lane])
    for i in range(VARIABLES):
        particles[index, i] = cells[COUNTS + i * LANES + lane]
    state.events += fired
    if not cells[NOW + lane] > until:
        state.weights[index] = -inf
        state.cut_short += fired > state.most_events


@inlined
def move_in_lanes(state: FilterState, particles: FloatMatrix, now: float, until: float) -> None:
    """Simulate all the particles from `now` to `until`."""
    cells, most = state.workspace, state.most_events
    loaded = active = min(LANES, state.particles)
    for lane in range(active):
        _load(cells, lane, particles, lane, now)

    rounds = 0
    while active > 0 and not stopped(state.stop):
        rounds += 1
        for _ in range(select(rounds < 16, 4, 8)):  # events between two checks for arrivals
            _draw(cells, active)
            fire_lanes(cells, state.parameters, active, until)
        for lane in range(active - 1, -1, -1):
            if cells[NOW + lane] <= until and cells[FIRED + lane] <= most:
                continue
            _unload(state, lane, particles, until)
            if loaded < state.particles:
                _load(cells, lane, particles, loaded, now)
                loaded += 1
            else:  # the last lane takes its place, so that the loops get shorter
                active -= 1
                for row in range(NOW, COUNTS + VARIABLES * LANES, LANES):
                    cells[row + lane] = cells[row + active]


def lanes_stepper(model: ssfw.ReactionModel) -> sdk.Stepper:
    """A stepper whose source defines `fire_lanes` in place of `step`."""
    code = sdk.StepCode(model)
    for index, symbol in enumerate(model.symbols(model.variables)):
        code.bind(symbol, f"x{index}")
    # In one loop, the long chain from the counts to the jump would leave the processor waiting.
    body = "\n".join(line for part in (_wait(model, code), _jump(model)) for line in _loop(part))
    # Read before the loops, as LLVM cannot tell that a store to `cells` leaves them alone.
    reads = [f"p{i} = p[{i}]" for i in dict.fromkeys(re.findall(r"\bp\[(\d+)\]", body))]
    loops = re.sub(r"\bp\[(\d+)\]", r"p\1", body).splitlines()
    source = (
        function_source("prepare(p)", code.prologue)
        + function_source("begin(x, p, rng)", [])
        + function_source("fire_lanes(cells, p, active, until)", [*reads, *loops])
    )
    return sdk.Stepper(model, source, len(model.variables), len(code.prologue))


def _loop(lines: Iterator[str]) -> list[str]:
    """Source that runs these lines for each active lane, rounded up to whole vectors."""
    head = [f"width, lane = (active + 7) & {2 * LANES - 8}, 0", "while lane < width:"]
    return [*head, *(f"    {line}" for line in [*"\n".join(lines).splitlines(), "lane += 1"])]


def _cell(row: int) -> str:
    """Source for a lane's item in this row, where row 0 is that of the first variable."""
    return f"cells[{COUNTS + row * LANES} + lane]"


def _wait(model: ssfw.ReactionModel, code: sdk.StepCode) -> Iterator[str]:
    """Source that advances the time, and scales POINT to the total rate, or to inf if late."""
    variables = len(model.variables)
    yield from (f"x{i} = {_cell(i)}" for i in range(variables))
    rates = [code.scaled(channel.propensity) for channel in model.channels]
    yield from code.take_lines()
    for j, rate in enumerate(rates):
        yield f"{_cell(variables + j)} = sum{j} = {rate}" + (f" + sum{j - 1}" if j else "")
    total = f"sum{len(rates) - 1}"
    yield f"least = {rates[0]}"
    yield from (f"least = select({rate} < least, {rate}, least)" for rate in rates[1:])
    yield f"now, wait = cells[{NOW} + lane], cells[{WAIT} + lane]"
    yield f"valid = (least >= 0.0) & ({total} < inf)"
    yield f"cells[{NOW} + lane] = select(valid, now + wait / fabs({total}), nan)"
    yield f"point = cells[{POINT} + lane] * {total}"
    yield f"cells[{POINT} + lane] = select(wait <= (until - now) * {total}, point, inf)"


def _jump(model: ssfw.ReactionModel) -> Iterator[str]:
    """Source that fires the first reaction whose cumulative propensity is above POINT."""
    yield f"point = cells[{POINT} + lane]"
    for j in range(len(model.channels)):
        yield f"before{j} = select(point < {_cell(len(model.variables) + j)}, 1.0, 0.0)"
        yield f"fired{j} = before{j}" + (f" - before{j - 1}" if j else "")
    yield f"cells[{FIRED} + lane] += before{len(model.channels) - 1}"
    for i, name in enumerate(model.variables):
        steps = {j: c.change[name] for j, c in enumerate(model.channels) if name in c.change}
        yield f"{_cell(i)} = {_cell(i)}" + "".join(f" + {n}.0 * fired{j}" for j, n in steps.items())
