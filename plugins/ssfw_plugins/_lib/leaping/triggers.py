"""Events that depend on the state. Steps shrink toward a trigger, so exact firings cross it."""

from ssfw.kernel import compact, maximum, sqrt
from ssfw_plugins._lib.leaping.rounding import make_whole
from ssfw_plugins._lib.leaping.state import LeapingPath
from ssfw_plugins._lib.thinning.events import EVENTS, event_trigger, settle

# The margin that a step keeps from a trigger. A wider one misses fewer crossings, in more steps.
_DRIFTS = 1.5  # times the predicted change
_DEVIATIONS = 3.0  # standard deviations of the step


@compact
def nears_trigger(path: LeapingPath, now: float, span: float) -> bool:
    """Whether the predicted step could change a trigger."""
    step = path.step
    for side in range(2):
        for species in range(path.net.species):
            noise = path.noise[species]
            if path.stiff.decays[species] * span > 1.0:  # its own fluctuations are averaged away
                noise = maximum(noise, sqrt(maximum(step.mean[species], 1.0)))
            margin = _DRIFTS * step.change[species] + (2 * side - 1) * _DEVIATIONS * noise
            step.point[species] = path.x[species] + margin
        for event in range(EVENTS):
            holds = event_trigger(event, path.counts, path.p, now) != 0.0
            if holds != (event_trigger(event, step.point, path.p, now) != 0.0):
                return True
    return False


@compact
def fire_events(path: LeapingPath, now: float) -> None:
    """Fire the events that are due. A new plan follows if they change anything."""
    make_whole(path)
    before = path.step.point
    for species in range(path.net.species):
        before[species] = path.counts[species]
    path.invalid |= not settle(path.counts, path.p, path.rng, now)
    for species in range(path.net.species):
        if before[species] != path.counts[species]:
            path.steps_left = 0
