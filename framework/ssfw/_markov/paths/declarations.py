"""The functions that every `Stepper` defines, as kernels that embed one declare them."""

# mypy: disable-error-code="empty-body"

from ssfw._compiler.primitives import generated
from ssfw._compiler.state import Floats, Words


@generated
def prepare(p: Floats) -> None:
    """Work out what follows from the parameters, which come first in `p`."""


@generated
def begin(x: Floats, p: Floats, rng: Words) -> None:
    """Fill in the hidden state at time 0.

    Args:
        x: The model's variables, and then the hidden state.
        p: The array from `Stepper.values`.
        rng: The generator's state.
    """


@generated
def refresh(x: Floats, p: Floats, rng: Words, now: float) -> None:
    """Draw the hidden state anew, from its distribution given the path so far.

    Args:
        x: The model's variables, and then the hidden state.
        p: The array from `Stepper.values`.
        rng: The generator's state.
        now: The time.
    """


@generated
def step(x: Floats, p: Floats, rng: Words, now: float, limit: float) -> float:
    """Find the next jump, and make it unless it is past a limit.

    Args:
        x: The model's variables, and then the hidden state.
        p: The array from `Stepper.values`.
        rng: The generator's state.
        now: The time.
        limit: The latest time at which to make the jump.

    Returns:
        The time of the jump. It is infinite if there is none, and NaN in an invalid state.
    """
