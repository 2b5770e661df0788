"""The small models that the tasks' check problems share."""

from __future__ import annotations

import ssfw


def network(state: dict[str, int], laws: dict[str, str], **parameters: float) -> ssfw.ReactionModel:
    """A reaction network, from its initial counts and the rate law of each equation."""
    reactions = {each: ssfw.Reaction(each, propensity=law) for each, law in laws.items()}
    return ssfw.ReactionModel(state=state, parameters=parameters, reactions=reactions)


def births_and_deaths() -> ssfw.ReactionModel:
    """The immigration-death process, from 0. Its stationary distribution is Poisson(2)."""
    return network({"X": 0}, {"-> X": "birth", "X ->": "death * X"}, birth=2, death=1)


def two_states() -> ssfw.ChainModel:
    """A discrete-time chain that goes up with probability `up`, and down with 0.2."""
    return ssfw.ChainModel(
        state={"X": 0},
        parameters={"up": 0.3},
        values=[0, 1],
        transitions=[["1 - up", "up"], [0.2, 0.8]],
    )


def autoregression() -> ssfw.RecursionModel:
    """The AR(1) process with standard normal innovations, from 1."""
    return ssfw.RecursionModel(
        state={"X": 1},
        parameters={"rho": 0.5},
        draws={"noise": "normal(0, 1)"},
        update={"X": "rho * X + noise"},
    )
