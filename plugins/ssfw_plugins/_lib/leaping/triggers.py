"""Events that depend on the state. Steps shrink toward a trigger, so exact firings cross it."""

from ssfw.kernel import compact, maximum, sqrt
from ssfw_plugins._lib.leaping.rounding import make_whole
from ssfw_plugins._lib.leaping.state import Copy
from ssfw_plugins._lib.thinning.events import EVENTS, event_trigger, settle

_DRIFTS, _DEVIATIONS = 1.5, 3.0  # the margin that a step keeps from a trigger


@compact
def nears_trigger(copy: Copy, now: float, span: float) -> bool:
    """Whether the predicted step could change a trigger."""
    step = copy.step
    for side in range(2):
        for species in range(copy.net.species):
            noise = copy.noise[species]
            if copy.stiff.decays[species] * span > 1.0:  # its own fluctuations are averaged away
                noise = maximum(noise, sqrt(maximum(step.mean[species], 1.0)))
            margin = _DRIFTS * step.change[species] + (2 * side - 1) * _DEVIATIONS * noise
            step.point[species] = copy.x[species] + margin
        for event in range(EVENTS):
            holds = event_trigger(event, copy.counts, copy.p, now) != 0.0
            if holds != (event_trigger(event, step.point, copy.p, now) != 0.0):
                return True
    return False


@compact
def fire_events(copy: Copy, now: float) -> None:
    """Those that are due. A new plan follows if they change anything."""
    make_whole(copy)
    before = copy.step.point
    for species in range(copy.net.species):
        before[species] = copy.counts[species]
    copy.invalid |= not settle(copy.counts, copy.p, copy.rng, now)
    for species in range(copy.net.species):
        if before[species] != copy.counts[species]:
            copy.steps_left = 0
