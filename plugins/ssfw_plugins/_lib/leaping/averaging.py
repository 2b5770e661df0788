"""Whether a step may replace fast fluctuations by their mean, and what that does to the rates.

This is a quasi-steady-state approximation, with a moment closure for bimolecular rates. M is the
matrix (1 - gamma h J)^-1 of `implicit`.
"""

from ssfw.kernel import compact, fabs, inlined, maximum, select
from ssfw_plugins._lib.leaping.implicit import GAMMA
from ssfw_plugins._lib.leaping.state import CURVED, REGULATES, LeapingPath

# Multiples of the tolerance, so that nothing is averaged as it goes to 0.
RESOLVED = 5.0  # relaxation times in a step that keeps a mode's noise
_BALANCED = 1.0  # the largest relative correction to a rate, for the covariance at equilibrium
_UNBALANCED = 0.5  # likewise for the covariance that `_imbalance` adds, which is less accurate


@compact
def responses(path: LeapingPath, reaction: int, place: int) -> tuple[float, float]:
    """M and M squared times the reaction's jump, for the stiff species at `place`."""
    changes, stiff, once, twice = path.net.changes, path.stiff, 0.0, 0.0
    for change in range(changes.starts[reaction], changes.starts[reaction + 1]):
        cause = stiff.places[changes.items[change]]
        if cause >= 0:
            once += stiff.inverse[cause, place] * changes.values[change]
            twice += stiff.square[cause, place] * changes.values[change]
    return once, twice


@inlined
def _damped(path: LeapingPath, cause: int, effect: int) -> float:
    """An entry of (1 - M)^2, which projects on the modes whose noise the step takes away."""
    stiff = path.stiff
    both = stiff.square[cause, effect] - 2.0 * stiff.inverse[cause, effect]
    return both + select(cause == effect, 1.0, 0.0)


@compact
def may_average(path: LeapingPath) -> bool:
    """Whether no rate law and no feedback loop needs the noise that the step takes away."""
    net, stiff, tolerance = path.net, path.stiff, path.tolerance
    for reaction in range(net.reactions):
        for entry in range(net.inputs.starts[reaction], net.inputs.starts[reaction + 1]):
            species, flags = net.inputs.items[entry], net.inputs.values[entry]
            place = stiff.places[species]
            if place < 0:
                continue
            harmless = tolerance * tolerance * maximum(0.25 * path.step.mean[species], 2.0)
            if flags & CURVED and _damped(path, place, place) > harmless:
                return False
            if flags & REGULATES and path.leaped[reaction] and path.step.extents[reaction] > 0.0:
                # Noise in a loop can tip a switch, so the reaction's effect on its own
                # regulator must outlast the step.
                once, twice = responses(path, reaction, place)
                if fabs(once) > fabs(twice) * (1.0 + GAMMA * RESOLVED * tolerance) + 1e-9:
                    return False
    return True


@compact
def close_rates(path: LeapingPath, span: float) -> bool:
    """Correct the bimolecular rates for what is averaged. False if a correction is too large."""
    for reaction in range(path.net.reactions):  # noqa: SIM110
        if not _close(path, reaction, span):
            return False
    return True


@inlined
def _close(path: LeapingPath, reaction: int, span: float) -> bool:
    """Add the reactants' lost covariance to a rate. Returns whether that is small enough.

    Where fast reactions are in balance, that covariance is (1 - M)^2 times the means.
    """
    net, stiff, mean = path.net, path.stiff, path.step.mean
    first, second = net.first[reaction], net.second[reaction]
    one, other = stiff.places[first], stiff.places[second]
    path.offsets[reaction] = net.offsets[reaction]
    if one < 0 or other < 0:
        return True
    damped = maximum(_damped(path, one, one), _damped(path, other, other))
    decay = stiff.decays[first] + stiff.decays[second]
    excess = damped * _imbalance(path, first, second, span) / (decay * mean[first] * mean[second])
    excess = select(decay > 0.0, excess, 0.0)
    if one == other:
        path.offsets[reaction] -= damped
        path.factors[reaction] *= 1.0 + excess
        relative = damped * stiff.square[one, one] / mean[first]
    else:
        # A catalyst moves another species and is not moved by it, so the smaller entry counts.
        forth = _damped(path, other, one) / mean[first]
        back = _damped(path, one, other) / mean[second]
        relative = select(forth * back > 0.0, select(fabs(forth) < fabs(back), forth, back), 0.0)
        path.factors[reaction] *= 1.0 + relative + excess
    return maximum(fabs(relative) / _BALANCED, fabs(excess) / _UNBALANCED) <= path.tolerance


@compact
def _imbalance(path: LeapingPath, first: int, second: int, span: float) -> float:
    """How fast two counts would cease to be independent and Poisson, by the linear noise equation.

    Bursts and irreversible bindings do that; conversions and bindings in balance do not.
    """
    net, total = path.net, 0.0
    for side in range(2):
        moved, read = select(side == 0, first, second), select(side == 0, second, first)
        for cause in range(net.changed_by.starts[moved], net.changed_by.starts[moved + 1]):
            reaction, jump = net.changed_by.items[cause], net.changed_by.values[cause]
            if not path.leaped[reaction]:
                continue
            flux = path.step.extents[reaction] / span
            for change in range(net.changes.starts[reaction], net.changes.starts[reaction + 1]):
                if net.changes.items[change] == read:
                    total += 0.5 * jump * flux * (net.changes.values[change] - (first == second))
            order = 1.0 * (net.first[reaction] == read) + 1.0 * (net.second[reaction] == read)
            total += jump * flux * order
    return total
