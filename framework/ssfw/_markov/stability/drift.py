"""The Foster-Lyapunov drift condition for V(x) = 1 + v . x, as a linear programme.

It holds if sum_j a_j(x) (v . change_j) <= c - d V(x) for positive v and d (Wang and Plechac
2019, appendix B). That is sufficient for a steady state, and far from necessary.
"""

from __future__ import annotations

import numpy as np
import sympy
from numpy.typing import NDArray
from scipy.optimize import linprog

from ssfw._core.model.symbolic import COMPARISONS, Expr, number, power
from ssfw._markov.models.channels import jump_matrix
from ssfw._markov.models.reactions import ReactionModel

MAX_REACTIONS = 400  # bounds the symbolic work that `ssfw show` does


def drift_report(model: ReactionModel) -> str:
    """What the check says of this model, in a sentence or two."""
    species = [name for name in model.variables if not model.is_constant(name)]
    if model.irregularity() or not species or len(model.channels) > MAX_REACTIONS:
        return "The Foster-Lyapunov drift check does not apply to this model."
    changes = jump_matrix(species, model.channels).T
    bounded = _bounded_species(changes)
    if bounded.all():
        return "No reaction raises a weighted total of the counts, so the state space is finite."
    weights = _weights(model, species, changes, bounded)
    if weights is None:
        return (
            "No linear Foster-Lyapunov function was found. That proves nothing: the check is "
            "sufficient only. --steady-state looks for drift in its pilot."
        )
    terms = " + ".join(f"{w:.4g} {name}" for w, name in zip(weights, species, strict=True))
    return (
        f"The Foster-Lyapunov drift condition holds with V = 1 + {terms}. So the means stay "
        "bounded, and if the process is irreducible it converges exponentially fast."
    )


def _bounded_species(changes: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which species have a positive weight in some total that no reaction raises."""
    reactions, species = changes.shape
    # Maximise the sum of flags, each at most 1 and at most its species' weight.
    rows = np.block(
        [[changes, np.zeros((reactions, species))], [-np.eye(species), np.eye(species)]]
    )
    bounds = [(0, None)] * species + [(0, 1)] * species
    found = linprog(np.repeat([0, -1], species), rows, np.zeros(len(rows)), bounds=bounds)
    return np.asarray(found.x[species:] > 0.5)


def _weights(
    model: ReactionModel, species: list[str], changes: NDArray[np.int64], bounded: NDArray[np.bool_]
) -> NDArray[np.float64] | None:
    values = {model.symbol(name): number(value) for name, value in model.parameters.items()}
    for name, start in model.initial.items():
        if name not in species and not start.distribution:
            values[model.symbol(name)] = number(start.values(model.parameters)[0])
    free = model.symbols(name for name, held in zip(species, bounded, strict=True) if not held)
    drift, never_raises = np.zeros((len(free), len(species))), []
    for channel, change in zip(model.channels, changes, strict=True):
        law = channel.law.xreplace(values)
        gradient = [law.diff(symbol) if law.has(symbol) else sympy.S.Zero for symbol in free]
        if all(entry.is_Rational for entry in gradient) and not (channel.guards and any(gradient)):
            drift += np.outer(np.array(gradient, dtype=float), change)
        elif not _is_bounded(law, free):
            never_raises.append(change)
    scale = np.abs(drift).max(axis=1, keepdims=True)
    rows = np.vstack([drift / np.where(scale > 0, scale, 1), *never_raises])
    limits = np.repeat([-0.1, 0.0], [len(free), len(never_raises)])
    found = linprog(np.ones(len(species)), rows, limits, bounds=(1, None))
    return np.asarray(found.x) if found.success else None


def _is_bounded(law: Expr, free: list[Expr]) -> bool:
    """Whether a rate law is bounded as Hill's is: each term above the line is also below it."""
    tests = [call for call in law.atoms(sympy.Function) if type(call).__name__ in COMPARISONS]
    law = law.xreplace(dict.fromkeys(tests, sympy.S.One)) if law.is_Mul or law in tests else law
    powers = {call: sympy.Dummy() for call in law.atoms(power) if call.args[1].is_positive}
    generators = [*free, *powers.values()]
    above, below = (part.as_poly(*generators) for part in law.xreplace(powers).as_numer_denom())
    if above is None or below is None or not all(c.is_positive for c in below.coeffs()):
        return False
    return bool(below.coeff_monomial(1)) and set(above.monoms()) <= set(below.monoms())
