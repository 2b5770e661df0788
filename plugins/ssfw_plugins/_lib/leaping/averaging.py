"""Whether a step may replace fast fluctuations by their mean, and what that does to the rates."""

from ssfw.kernel import compact, fabs, inlined, maximum, select
from ssfw_plugins._lib.leaping.implicit import GAMMA
from ssfw_plugins._lib.leaping.state import CURVED, REGULATES, Copy

# In tolerances:
RESOLVED = 5.0  # relaxation times in a step that keeps a mode's noise
_BALANCED, _UNBALANCED = 1.0, 0.5  # the largest relative corrections to a rate


@compact
def responses(copy: Copy, reaction: int, place: int) -> tuple[float, float]:
    """M and M squared times the reaction's jump, for the stiff species at `place`."""
    changes, stiff, once, twice = copy.net.changes, copy.stiff, 0.0, 0.0
    for change in range(changes.starts[reaction], changes.starts[reaction + 1]):
        cause = stiff.places[changes.items[change]]
        if cause >= 0:
            once += stiff.inverse[cause, place] * changes.values[change]
            twice += stiff.square[cause, place] * changes.values[change]
    return once, twice


@inlined
def _damped(copy: Copy, cause: int, effect: int) -> float:
    """An entry of (1 - M)^2, which projects on the modes whose noise the step takes away."""
    stiff = copy.stiff
    both = stiff.square[cause, effect] - 2.0 * stiff.inverse[cause, effect]
    return both + select(cause == effect, 1.0, 0.0)


@compact
def may_average(copy: Copy) -> bool:
    """Whether no law and no feedback loop needs the noise that the step takes away."""
    net, stiff, tolerance = copy.net, copy.stiff, copy.tolerance
    for reaction in range(net.reactions):
        for entry in range(net.inputs.starts[reaction], net.inputs.starts[reaction + 1]):
            species, flags = net.inputs.items[entry], net.inputs.values[entry]
            place = stiff.places[species]
            if place < 0:
                continue
            harmless = tolerance * tolerance * maximum(0.25 * copy.step.mean[species], 2.0)
            if flags & CURVED and _damped(copy, place, place) > harmless:
                return False
            if flags & REGULATES and copy.leaped[reaction] and copy.step.extents[reaction] > 0.0:
                # Noise in a loop can tip a switch, so the reaction's effect on its own
                # regulator must outlast the step.
                once, twice = responses(copy, reaction, place)
                if fabs(once) > fabs(twice) * (1.0 + GAMMA * RESOLVED * tolerance) + 1e-9:
                    return False
    return True


@compact
def close_rates(copy: Copy, span: float) -> bool:
    """Correct the rates of pairings for what is averaged. False if a correction is too large."""
    for reaction in range(copy.net.reactions):  # noqa: SIM110
        if not _close(copy, reaction, span):
            return False
    return True


@inlined
def _close(copy: Copy, reaction: int, span: float) -> bool:
    """Add the reactants' lost covariance to a rate. Returns whether that is small enough.

    Where fast reactions are in balance, that covariance is (1 - M)^2 times the means.
    """
    net, stiff, mean = copy.net, copy.stiff, copy.step.mean
    first, second = net.first[reaction], net.second[reaction]
    one, other = stiff.places[first], stiff.places[second]
    copy.offsets[reaction] = net.offsets[reaction]
    if one < 0 or other < 0:
        return True
    damped = maximum(_damped(copy, one, one), _damped(copy, other, other))
    decay = stiff.decays[first] + stiff.decays[second]
    excess = damped * _imbalance(copy, first, second, span) / (decay * mean[first] * mean[second])
    excess = select(decay > 0.0, excess, 0.0)
    if one == other:
        copy.offsets[reaction] -= damped
        copy.factors[reaction] *= 1.0 + excess
        relative = damped * stiff.square[one, one] / mean[first]
    else:
        # A catalyst moves another species and is not moved by it, so the smaller entry counts.
        forth = _damped(copy, other, one) / mean[first]
        back = _damped(copy, one, other) / mean[second]
        relative = select(forth * back > 0.0, select(fabs(forth) < fabs(back), forth, back), 0.0)
        copy.factors[reaction] *= 1.0 + relative + excess
    return maximum(fabs(relative) / _BALANCED, fabs(excess) / _UNBALANCED) <= copy.tolerance


@compact
def _imbalance(copy: Copy, first: int, second: int, span: float) -> float:
    """How fast the two counts would leave independent Poisson laws, by the linear noise equation.

    Bursts and one-way pairings do that; conversions and balanced pairings do not.
    """
    net, total = copy.net, 0.0
    for side in range(2):
        moved, read = select(side == 0, first, second), select(side == 0, second, first)
        for cause in range(net.changed_by.starts[moved], net.changed_by.starts[moved + 1]):
            reaction, jump = net.changed_by.items[cause], net.changed_by.values[cause]
            if not copy.leaped[reaction]:
                continue
            flux = copy.step.extents[reaction] / span
            for change in range(net.changes.starts[reaction], net.changes.starts[reaction + 1]):
                if net.changes.items[change] == read:
                    total += 0.5 * jump * flux * (net.changes.values[change] - (first == second))
            order = 1.0 * (net.first[reaction] == read) + 1.0 * (net.second[reaction] == read)
            total += jump * flux * order
    return total
