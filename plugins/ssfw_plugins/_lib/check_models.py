"""The small models that the tasks' check problems share."""

from __future__ import annotations

import ssfw


def network(state: dict[str, int], laws: dict[str, str], **parameters: float) -> ssfw.ReactionModel:
    reactions = {
        equation: ssfw.Reaction(equation, propensity=law) for equation, law in laws.items()
    }
    return ssfw.ReactionModel(state=state, parameters=parameters, reactions=reactions)


def births_and_deaths() -> ssfw.ReactionModel:
    return network({"X": 0}, {"-> X": "birth", "X ->": "death * X"}, birth=2, death=1)


def two_states() -> ssfw.ChainModel:
    return ssfw.ChainModel(
        state={"X": 0},
        parameters={"up": 0.3},
        values=[0, 1],
        transitions=[["1 - up", "up"], [0.2, 0.8]],
    )


def autoregression() -> ssfw.RecursionModel:
    return ssfw.RecursionModel(
        state={"X": 1},
        parameters={"rho": 0.5},
        draws={"noise": "normal(0, 1)"},
        update={"X": "rho * X + noise"},
    )
