"""The functions that every `Stepper` defines, as kernels that embed one declare them."""

# mypy: disable-error-code="empty-body"

from ssfw._compiler.primitives import generated
from ssfw._compiler.state import Floats, Words


@generated
def prepare(p: Floats) -> None:
    """Work out what follows from the parameters, which come first in `p`."""


@generated
def begin(x: Floats, p: Floats, rng: Words) -> None:
    """Fill in the hidden state at time 0."""


@generated
def refresh(x: Floats, p: Floats, rng: Words, now: float) -> None:
    """Draw the hidden state anew, from its law given the path so far."""


@generated
def step(x: Floats, p: Floats, rng: Words, now: float, limit: float) -> float:
    """Return the time of the next jump, and make the jump unless that is past `limit`.

    The time is infinite if there is none, and NaN in an invalid state.
    """
