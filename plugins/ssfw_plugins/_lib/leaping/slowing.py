"""Slow a fast exchange down, where its counts are too small to be averaged.

Both directions get one factor, which leaves the exchange's own equilibrium as it is. It stays
far faster than everything else, so the slow reactions see nearly the same rates. This is the
accelerated superbasin method of Chatterjee and Voter (2010).
"""

from ssfw.kernel import compact, fabs, inf, inlined, int64, maximum, minimum
from ssfw_plugins._lib.leaping.state import LeapingPath

_SEPARATION = 4.0  # over the tolerance squared: an exchange's turnovers for each slow event
_ENOUGH = 16.0  # firings each way, for an exchange to count as fast
_BURST = 16.0  # separations' worth of single events, between two choices of the factors


@compact
def slow_down(path: LeapingPath, now: float, remaining: float) -> int:
    """Set `slowing` from the last burst's firings. Returns the next one's length, or 0."""
    net, fired, slow, pairs = path.net, path.fired, 1.0, 0.0
    for reaction in range(net.reactions):
        if _is_fast(path, reaction):
            slow += 0.5 * fabs(fired[reaction] - fired[net.reverses[reaction]])
            pairs += 0.5
        else:
            slow += fired[reaction]
    # It must also relax many times before the next output.
    slow = maximum(slow, (now - path.burst_began) / remaining)

    burst, slowed = 0.0, False
    for reaction in range(net.reactions):
        factor = 1.0
        if _is_fast(path, reaction):
            needed = _SEPARATION / (path.tolerance * path.tolerance) * pairs * _size(path, reaction)
            seen = minimum(fired[reaction], fired[net.reverses[reaction]])
            factor = minimum(path.slowing[reaction] * needed * slow / seen, 1.0)
            burst, slowed = burst + 0.5 * _BURST * needed, slowed or factor < 1.0
        path.slowing[reaction] = factor
    return int64(burst) if slowed else 0


@inlined
def _is_fast(path: LeapingPath, reaction: int) -> bool:
    reverse = path.net.reverses[reaction]
    return reverse >= 0 and minimum(path.fired[reaction], path.fired[reverse]) >= _ENOUGH


@inlined
def _size(path: LeapingPath, reaction: int) -> float:
    """About how many firings make one turnover: as many as its scarcest species has."""
    changes, least = path.net.changes, inf
    for change in range(changes.starts[reaction], changes.starts[reaction + 1]):
        least = minimum(least, path.counts[changes.items[change]])
    return maximum(least, 1.0)
