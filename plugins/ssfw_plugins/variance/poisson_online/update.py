"""Stochastic approximation of the Poisson solution h on a mesh.

This is equation 5.34 of Blomerus (2021), with the running mean taken off each value. A step from
cell x to cell y with the value f makes h(x) += step size * (f - mean + h(y) - h(x)).
"""

from dataclasses import dataclass
from typing import Final

from ssfw.kernel import FloatMatrix, Floats, Ints, power

_GAIN = 8.0  # the visits after which a cell's step size has halved; more forgets the start sooner


@dataclass
class Learner:
    quantities: Final[int]
    exponent: Final[float]
    """Step n has the size n^exponent. With 0 it has gain / (gain + the visits to its cell)."""
    totals: Floats
    visits: Floats
    solutions: FloatMatrix
    """The estimates of h, as [quantity, cell]."""
    steps: int = 0


@dataclass
class Update:
    """Some more steps of the chain, for the learner to take in."""

    learner: Learner
    steps: Final[int]
    cells: Ints
    next_cells: Ints
    values: FloatMatrix
    """The sum of the values over each step, as [quantity, step], like `onward`."""
    onward: FloatMatrix
    """The kernel writes h(y) here, as it was before each step."""


def learn(update: Update) -> None:
    learner = update.learner
    for step in range(update.steps):
        cell, count = update.cells[step], learner.steps + step + 1.0
        learner.visits[cell] += 1.0
        step_size = _GAIN / (_GAIN + learner.visits[cell])
        if learner.exponent != 0.0:
            step_size = power(count, learner.exponent)
        for quantity in range(learner.quantities):
            value, solution = update.values[quantity, step], learner.solutions[quantity]
            learner.totals[quantity] += value
            onward = update.onward[quantity, step] = solution[update.next_cells[step]]
            target = value - learner.totals[quantity] / count + onward
            solution[cell] += step_size * (target - solution[cell])
    learner.steps += update.steps
