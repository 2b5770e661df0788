"""A linearly implicit step of second order, in the extents of the leaped reactions.

It is a two-stage Rosenbrock W-method with gamma = 1 - 1 / sqrt(2), forced by the Poisson noise.
With h the step and J the Jacobian of the drift, let M = (1 - gamma h J)^-1. On a linear network the
step is gamma M + (1 - gamma) M^2 times an explicit leap. So a mode that is far faster than the step
stays at its mean, and passes its integrated noise on to the slow ones. Working in extents keeps
every conservation law.
"""

import math

from ssfw.kernel import Floats, compact, fabs, inlined, maximum, select
from ssfw_plugins._lib.leaping.rates import clamp, rate
from ssfw_plugins._lib.leaping.state import LeapingPath

GAMMA = 1.0 - math.sqrt(0.5)
_ALL_IMPLICIT = 24  # species; all that move are then implicit
_SOMEWHAT_STIFF = 0.3  # relaxation times in a step, past which a larger network's species is too
_LEAST_PIVOT = 0.5  # a smaller one means growth that the step does not resolve
_VERY_STIFF = 1e5  # relaxation times in a step, past which a solve needs iterative refinement
_MOST_STIFFNESS = 1e9  # more would lose digits even so


@compact
def choose_stiff(path: LeapingPath, span: float) -> bool:
    """Pick the implicit species. Returns False if a step of `span` is too long for any."""
    net, stiff = path.net, path.stiff
    for species in range(net.species):
        stiff.decays[species], stiff.places[species] = 0.0, -1
    for reaction in range(net.reactions):
        if not path.leaped[reaction]:
            continue
        for change in range(net.changes.starts[reaction], net.changes.starts[reaction + 1]):
            species = net.changes.items[change]
            stiff.places[species] = 0
            for entry in range(net.inputs.starts[reaction], net.inputs.starts[reaction + 1]):
                if net.inputs.items[entry] == species:
                    stiff.decays[species] -= net.changes.values[change] * path.step.jacobian[entry]

    count, fastest = 0, 0.0
    for species in range(net.species):
        decay = fabs(stiff.decays[species])
        fastest = maximum(fastest, decay)
        moves = stiff.places[species] == 0 and is_read(path, species)
        stiff.places[species] = -1
        if moves and (net.species <= _ALL_IMPLICIT or decay * span > _SOMEWHAT_STIFF):
            if count == stiff.capacity:
                return False
            stiff.members[count], stiff.places[species] = species, count
            count += 1
    stiff.count, stiff.fastest = count, fastest
    return fastest * span <= _MOST_STIFFNESS


@inlined
def is_read(path: LeapingPath, species: int) -> bool:
    """Whether some propensity depends on this species."""
    return path.net.readers.starts[species] < path.net.readers.starts[species + 1]


@compact
def invert(path: LeapingPath, span: float) -> bool:
    """Work out M by Gauss-Jordan elimination. Returns False if the step is too long for it."""
    net, stiff, count = path.net, path.stiff, path.stiff.count
    matrix = stiff.inverse
    for row in range(count):
        for column in range(count):
            matrix[row, column] = select(row == column, 1.0, 0.0)
    for reaction in range(net.reactions):
        if not path.leaped[reaction]:
            continue
        for entry in range(net.inputs.starts[reaction], net.inputs.starts[reaction + 1]):
            cause = stiff.places[net.inputs.items[entry]]
            if cause < 0:
                continue
            derivative = GAMMA * span * path.step.jacobian[entry]
            for change in range(net.changes.starts[reaction], net.changes.starts[reaction + 1]):
                effect = stiff.places[net.changes.items[change]]
                if effect >= 0:
                    matrix[cause, effect] -= derivative * net.changes.values[change]

    for pivot in range(count):
        lead = matrix[pivot]
        if not lead[pivot] >= _LEAST_PIVOT:
            return False
        scale, lead[pivot] = 1.0 / lead[pivot], 1.0
        for column in range(count):
            lead[column] *= scale
        for row in range(count):
            weight = matrix[row, pivot]
            if weight != 0.0 and row != pivot:
                matrix[row, pivot] = 0.0
                for column in range(count):
                    matrix[row, column] -= weight * lead[column]
    return True


@inlined
def multiply(path: LeapingPath, given: Floats, product: Floats) -> None:
    """Set `product` to M times `given`, on the stiff species."""
    count, matrix = path.stiff.count, path.stiff.inverse
    for row in range(count):
        total = 0.0
        for column in range(count):
            total += matrix[column, row] * given[column]
        product[row] = total


@compact
def add_jumps(path: LeapingPath, extents: Floats, weight: float, state: Floats) -> None:
    """Add to `state` what `weight` times these firings of the leaped reactions do."""
    changes = path.net.changes
    for reaction in range(path.net.reactions):
        if path.leaped[reaction]:
            extent = weight * extents[reaction]
            for change in range(changes.starts[reaction], changes.starts[reaction + 1]):
                state[changes.items[change]] += changes.values[change] * extent


@compact
def _respond(path: LeapingPath, extents: Floats, span: float) -> None:
    """Add to `extents` the further firings that they cause within the step."""
    net, stiff, moved = path.net, path.stiff, path.step.point
    for place in range(stiff.count):
        stiff.solved[place] = 0.0
    # Rounding errors go as the square of the stiffness. A second pass removes them.
    for _ in range(1 + (stiff.fastest * span > _VERY_STIFF)):
        for species in range(net.species):
            moved[species] = 0.0
        add_jumps(path, extents, GAMMA * span, moved)
        for place in range(stiff.count):
            stiff.given[place] = moved[stiff.members[place]] - stiff.solved[place]
        multiply(path, stiff.given, stiff.solved)
        for reaction in range(net.reactions):
            if path.leaped[reaction]:
                total = extents[reaction]
                for entry in range(net.inputs.starts[reaction], net.inputs.starts[reaction + 1]):
                    place = stiff.places[net.inputs.items[entry]]
                    if place >= 0:
                        total += path.step.jacobian[entry] * stiff.solved[place]
                extents[reaction] = total


@compact
def solve(path: LeapingPath, now: float, span: float) -> None:
    """Set the `extents` of a step with the given `martingales`. M must be for this `span`."""
    net, step = path.net, path.step
    first, defects, extents = step.first_stage, step.defects, step.extents
    for reaction in range(net.reactions):
        first[reaction] = span * step.rates[reaction] + step.martingales[reaction]
    _respond(path, first, span)

    for species in range(net.species):
        step.point[species] = path.x[species]
    add_jumps(path, first, GAMMA, step.point)
    clamped = clamp(path, step.point)
    for reaction in range(net.reactions):
        if path.leaped[reaction]:
            later = rate(path, reaction, step.point, clamped, now + GAMMA * span)
            defects[reaction] = span * later + step.martingales[reaction] - first[reaction]
            extents[reaction] = (1.0 - GAMMA) * first[reaction] + GAMMA * defects[reaction]
    # Slow modes need the defect with more weight for the order. In fast ones that would make
    # six times Newton's correction, so that part is damped once more.
    if path.stiff.fastest * span > 1.0:
        _respond(path, defects, span)
    for reaction in range(net.reactions):
        extents[reaction] += (0.5 / GAMMA - GAMMA) * defects[reaction]
    _respond(path, extents, span)
    for reaction in range(net.reactions):
        extents[reaction] += GAMMA * first[reaction]


@compact
def predict(path: LeapingPath, now: float, span: float) -> None:
    """Set the `extents`, `mean`, `change` and `drift` of a step with no noise."""
    net, step, stiff = path.net, path.step, path.stiff
    for reaction in range(net.reactions):
        step.martingales[reaction] = 0.0
    solve(path, now, span)
    for species in range(net.species):
        step.change[species] = 0.0
    add_jumps(path, step.extents, 1.0, step.change)
    for species in range(net.species):
        step.mean[species] = 0.0
    add_jumps(path, step.first_stage, GAMMA, step.mean)

    for species in range(net.species):
        step.drift[species] = (step.change[species] - step.mean[species]) * (1.0 / (1.0 - GAMMA))
        step.mean[species] += path.x[species] + (0.5 - GAMMA) * step.drift[species]
    for place in range(stiff.count):
        stiff.given[place] = step.drift[stiff.members[place]]
    multiply(path, stiff.given, stiff.solved)
    for place in range(stiff.count):
        step.drift[stiff.members[place]] = stiff.solved[place]
