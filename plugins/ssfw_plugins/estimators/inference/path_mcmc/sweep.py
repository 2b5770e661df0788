"""Step 1 of Algorithm 3.1: Metropolis-Hastings updates of the path, one window after another."""

from typing import NamedTuple

from ssfw.kernel import (
    FloatMatrix,
    Floats,
    below,
    called,
    exp,
    floor,
    inf,
    inlined,
    int64,
    maximum,
    minimum,
    tail,
    uniform,
)
from ssfw_plugins._lib.observations.kernel_steps import REACTIONS, VARIABLES, copy_state
from ssfw_plugins.estimators.inference.path_mcmc.density import (
    TimeSpan,
    log_density,
    log_initial_density,
    replay,
)
from ssfw_plugins.estimators.inference.path_mcmc.draws import accepts, random_sign
from ssfw_plugins.estimators.inference.path_mcmc.events import Events, append, assign, first_after
from ssfw_plugins.estimators.inference.path_mcmc.moves import Column, Move
from ssfw_plugins.estimators.inference.path_mcmc.proposals import Piece, count_firings, edit, renew
from ssfw_plugins.estimators.inference.path_mcmc.state import PathState

_KEEP_TOTALS = 0.4  # how often a renewal with fixed ends only reorders, which is accepted more
_ACCEPTANCE = 0.3  # the scales adapt to it; a random walk is best from 0.23 to 0.44


class Window(NamedTuple):
    """A row of `Moves.windows`, and the most events that the path has room for there."""

    interval: TimeSpan
    middle: float
    mirror: float
    first_way: int
    ways: int
    move: int
    room: int


@inlined
def _window(table: FloatMatrix, row: int, interval: TimeSpan, room: int) -> Window:
    """Read one row of the table of windows."""
    return Window(
        interval=interval,
        middle=table[row, Column.MIDDLE],
        mirror=table[row, Column.MIRROR],
        first_way=int64(table[row, Column.FIRST_WAY]),
        ways=int64(table[row, Column.LAST_WAY] - table[row, Column.FIRST_WAY]),
        move=int64(table[row, Column.MOVE]),
        room=room,
    )


@called
def _propose(
    chain: PathState, window: Window, old: Events, new: Events, direction: Floats, multiple: float
) -> float:
    """Write new events for the window, and return log q(old) / q(new) in (3.12).

    The totals change by a multiple of the direction, as in (3.6) and (3.14). In a mirrored
    window they change back after the middle, as in (3.13).
    """
    work, change = chain.work, tail(direction, VARIABLES)
    for i in range(VARIABLES):
        work.old_state[i] = chain.entry[i]
        work.new_start[i] = work.new_state[i] = chain.entry[i] + multiple * direction[i]

    start, first, log_ratio = window.interval.start, 0, 0.0
    new.count = 0
    for end in (window.middle, window.interval.end):
        if end <= start:
            break
        last = first_after(old, first, end)
        count_firings(old, first, last, work.old_totals)

        size = 0
        for j in range(REACTIONS):
            total = work.new_totals[j] = work.old_totals[j] + multiple * change[j]
            if total < 0.0:
                return -inf
            size += int64(total)
        if new.count + max(size, last - first) > window.room:
            return -inf

        old_piece = Piece(start=start, end=end, first=first, size=last - first)
        if window.move == Move.edit:
            log_ratio += edit(chain, old, old_piece, new)
        else:
            backward = renew(chain, old, old_piece, work.old_totals, work.old_state, False)
            if not backward > -inf:
                return -inf
            new_piece = Piece(start=start, end=end, first=new.count, size=size)
            forward = renew(chain, new, new_piece, work.new_totals, work.new_state, True)
            if not forward > -inf:
                return -inf
            log_ratio = log_ratio + backward - forward
        start, first, multiple = end, last, -multiple * window.mirror
    return log_ratio


@called
def _update(chain: PathState, window: Window) -> Events:
    """Try the window's moves on the workspace's old events, and return the events that stay."""
    schedule, work, rng, interval = chain.schedule, chain.work, chain.rng, window.interval
    old, new, editing = work.old, work.new, window.move == Move.edit
    current = log_density(chain, old, chain.entry, interval)
    if interval.start == 0.0:  # the initial state may change too, as in section 3.4.6
        current += log_initial_density(chain.initial, chain.entry)

    # An edit tries every direction. A renewal tries one, or may keep the totals.
    for attempt in range(window.ways if editing else 1):
        way = window.first_way + (attempt if editing else below(rng, window.ways))
        multiple = random_sign(rng) * (1.0 + floor(uniform(rng) * schedule.scales[way]))
        ends_fixed = window.move == Move.between or window.move == Move.across
        if ends_fixed and (window.ways == 0 or uniform(rng) < _KEEP_TOTALS):
            multiple = 0.0

        accepted = False
        log_ratio = _propose(chain, window, old, new, schedule.directions[way], multiple)
        if log_ratio > -inf:
            proposed = log_density(chain, new, work.new_start, interval)
            if interval.start == 0.0:
                proposed += log_initial_density(chain.initial, work.new_start)
            chain.events_scored += new.count
            accepted = accepts(proposed - current + log_ratio, rng)
            if accepted:
                old, new, current = new, old, proposed
                copy_state(work.new_start, chain.entry)
                if interval.start == 0.0:
                    copy_state(work.new_start, chain.origin)

        chain.tally[window.move, 0] += accepted
        chain.tally[window.move, 1] += 1.0
        if schedule.adapting and multiple != 0.0 and window.move != Move.across:
            scale = schedule.scales[way] * exp(0.02 * (accepted - _ACCEPTANCE))
            schedule.scales[way] = minimum(maximum(scale, 0.9), 1000.0)
    return old


@called
def sweep(chain: PathState) -> None:
    """Update every window once. The windows come in passes through time.

    Each pass writes the path anew, with the events of each window replaced by what its moves leave,
    so that nothing is ever shifted.
    """
    path, rewritten, table = chain.path, chain.work.rewritten, chain.schedule.windows
    row, rows = 0, chain.schedule.window_count
    while row < rows:
        copy_state(chain.origin, chain.entry)
        rewritten.count, read, replayed, reached = 0, 0, 0, 0.0
        while row < rows and table[row, Column.START] >= reached:
            interval = TimeSpan(
                start=table[row, Column.START],
                end=table[row, Column.END],
                first_seen=int64(table[row, Column.FIRST_SEEN]),
                last_seen=int64(table[row, Column.LAST_SEEN]),
            )
            first = first_after(path, read, interval.start)
            append(rewritten, path, read, first)
            replay(chain.network, chain.entry, rewritten, replayed, rewritten.count)
            replayed = rewritten.count

            read = first_after(path, first, interval.end)
            assign(chain.work.old, path, first, read)
            room = chain.capacity - rewritten.count - (path.count - read)
            kept = _update(chain, _window(table, row, interval, room))
            append(rewritten, kept, 0, kept.count)
            row, reached = row + 1, interval.end

        append(rewritten, path, read, path.count)
        assign(path, rewritten, 0, rewritten.count)
