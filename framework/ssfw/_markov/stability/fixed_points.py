"""The stable fixed points of a model's drift, where a path can stay for longer than any run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from ssfw._core.model.base import Model
from ssfw._core.model.emitter import vectorize
from ssfw._core.model.symbolic import TIME, Expr
from ssfw._markov.models.channels import jump_matrix
from ssfw._markov.models.reactions import ReactionModel
from ssfw._markov.models.recursions import DiffusionModel

# A larger model is not examined, as the search would cost more than a short run.
MAX_VARIABLES = 30
MAX_REACTIONS = 200
_STARTS = 64  # scattered states; more would find smaller basins, at a proportional cost
_MOST_STEPS = 200
_MOST_CHANGE = 0.3  # in one step, relative to a variable's size

VectorField = Callable[[Any], Any]


def on_states(model: Model, variables: Sequence[str], expressions: Sequence[Expr]) -> VectorField:
    """Compile expressions as a function of some of a model's variables.

    Args:
        model: The model. Its parameters and its other variables keep their initial values.
        variables: The variables that the function takes.
        expressions: What it evaluates.

    Returns:
        A function from [variable, ...] to [expression, ...].
    """
    values = {name: start.values(model.parameters)[0] for name, start in model.initial.items()}
    values = {**model.parameters, **{k: v for k, v in values.items() if k not in variables}}
    function = vectorize(expressions, model.symbols([*values, *variables]))
    return lambda x: np.array(np.broadcast_arrays(*function(*values.values(), *x), x[0])[:-1])


def stable_states(model: Model, variables: Sequence[str]) -> list[dict[str, float]]:
    """Find the stable fixed points of the drift, if there are several: the metastable states.

    It follows the drift from scattered starts, so it may miss a state with a small basin.

    Args:
        model: A diffusion, or a reaction network with constant rates and no events.
        variables: The variables to follow, up to 30.

    Returns:
        The variables' values at each point. It is empty for any other model, or a single point.
    """
    names = [name for name in variables if not model.is_constant(name)]
    if not 0 < len(names) <= MAX_VARIABLES:
        return []
    start = np.array([model.initial[name].values(model.parameters)[0] for name in names])
    with np.errstate(all="ignore"):
        if isinstance(model, ReactionModel) and not model.irregularity():
            found = _of_network(model, names, start.round())
        elif isinstance(model, DiffusionModel):
            found = _of_diffusion(model, names, start)
        else:
            found = []
    return [dict(zip(names, each.tolist(), strict=True)) for each in found] if found[1:] else []


def _is_linear(model: Model, names: list[str], formulas: list[Expr]) -> bool:
    symbols = model.symbols(names)
    used = ((formula, symbol) for formula in formulas for symbol in symbols if formula.has(symbol))
    return not any(f.atoms(sympy.Function) or f.diff(symbol).has(*symbols) for f, symbol in used)


def _of_network(model: ReactionModel, names: list[str], start: Any) -> list[Any]:
    channels = [each for each in model.channels if not each.change.keys().isdisjoint(names)]
    if len(channels) > MAX_REACTIONS or _is_linear(model, names, [each.law for each in channels]):
        return []
    propensities = on_states(model, names, [each.law for each in channels])
    jumps = jump_matrix(names, channels).astype(float)
    independent: list[int] = []
    for column in range(len(channels)):
        if np.linalg.matrix_rank(jumps[:, [*independent, column]]) > len(independent):
            independent.append(column)
    basis, starts = jumps[:, independent], _fired_from(start, jumps, propensities)
    found = []
    for origin, end in _stable_fixed_points(
        lambda x: np.tensordot(jumps, np.maximum(propensities(x), 0), 1),
        starts,
        basis,
        floor=0.0,
        unit=1.0,
    ):
        # Whole firings keep the conservation laws, which rounding each count would not.
        counts = start + basis @ np.linalg.lstsq(basis, end - start)[0].round()
        found.append(counts if counts.min() >= 0 else origin)
    return found


def _fired_from(start: Any, jumps: Any, propensities: VectorField) -> Any:
    """States as [species, state], from firing random reactions many times each."""
    rng, states = np.random.default_rng(0), np.tile(start[:, None], _STARTS)
    largest, every = np.geomspace(3, 1e6, _STARTS), np.arange(_STARTS)
    for _ in range(min(6 * jumps.shape[1], 300)):
        fired = rng.integers(jumps.shape[1], size=_STARTS)
        jump = jumps[:, fired]
        room = np.where(jump < 0, states / -jump, np.inf).min(axis=0)
        times = np.minimum(room * rng.uniform(0, 1.3, _STARTS), largest ** rng.random(_STARTS))
        states += (
            jump * np.floor(np.minimum(times, room)) * (propensities(states)[fired, every] > 0)
        )
    return states


def _of_diffusion(model: DiffusionModel, names: list[str], start: Any) -> list[Any]:
    drift = [model.drift[name] for name in names]
    noise = [sympy.Add(*(term**2 for term in model.noise[name].values())) for name in names]
    if any(each.has(TIME) for each in drift + noise) or _is_linear(model, names, drift):
        return []
    offsets = np.random.default_rng(0).normal(size=(len(names), _STARTS))
    size = np.abs(start).max() or 1.0
    starts = start[:, None] + offsets * size * np.geomspace(1e-2, 1e3, _STARTS)
    points = _stable_fixed_points(
        on_states(model, names, drift), starts, np.eye(len(names)), -np.inf, size / 100
    )
    variances, way = on_states(model, names, noise), np.linspace(0, 1, 1001)

    def open_to(end: Any) -> bool:
        """A path cannot cross a place where its noise vanishes."""
        along = variances(start[:, None] + np.outer(end - start, way)).sum(axis=0)
        return bool(along.min() > 1e-4 * along.mean())

    return [end for _, end in points if open_to(end)]


def _stable_fixed_points(
    drift: VectorField, starts: Any, basis: Any, floor: float, unit: float
) -> list[tuple[Any, Any]]:
    """The distinct stable points, each with a start that led there. Moves stay in `basis`.

    This is pseudo-transient continuation: linearly implicit Euler steps, which grow until they are
    Newton's.
    """
    states, identity = starts.T.copy(), np.eye(len(starts))
    lengths = np.full(len(states), 1e-6)
    for _ in range(_MOST_STEPS):
        sizes = np.abs(states) + unit
        nudged = states + 1e-7 * sizes * np.vstack([0 * identity[:1], identity])[:, None]
        values = np.nan_to_num(drift(nudged.transpose(2, 0, 1)), posinf=0, neginf=0)
        jacobians = ((values[:, 1:] - values[:, :1]) / (1e-7 * sizes.T)).transpose(2, 0, 1)
        fastest = np.abs(jacobians).max(axis=(1, 2)) + 1e-300
        lengths = np.minimum(lengths, 1e9 / fastest)
        implicit = identity / lengths[:, None, None] - jacobians
        try:
            steps = np.linalg.solve(implicit, values[:, 0].T[..., None])[..., 0]
        except np.linalg.LinAlgError:
            lengths *= 0.7
            continue
        change = np.abs(steps / sizes).max(axis=1)
        taken = (change < _MOST_CHANGE) & ((states + steps).min(axis=1) > floor - 1e-6)
        states[taken] = np.maximum(states + steps, floor)[taken]
        converged = (change < 1e-6) & (lengths * fastest > 1e8)
        lengths *= np.where(taken, np.where(change < _MOST_CHANGE / 4, 4, 1.2), 0.25)
        if converged.all():
            break
    axes = np.linalg.qr(basis)[0]
    found: list[tuple[Any, Any]] = []
    for index in np.flatnonzero(converged):
        state, near = states[index], 0.01 * sizes[index] + unit / 2
        if not any((np.abs(state - other) < near).all() for _, other in found):
            growth = np.linalg.eigvals(axes.T @ jacobians[index] @ axes).real.max()
            if growth < -1e-8 * fastest[index]:
                found.append((starts[:, index], state))
    return found


def seldom_visited(
    states: list[dict[str, float]], names: Sequence[str], seen: Any, visits: int
) -> list[dict[str, float]]:
    """The stable states that the draws `seen`, [variable, draw], enter fewer times than this."""
    if not states:
        return []
    points = np.array([[*state.values()] for state in states])
    draws = seen[[names.index(name) for name in states[0]]]
    scales = np.ptp(points, axis=0)[:, None] + draws.std(axis=1, keepdims=True) + 1e-300
    gaps = np.array([np.square((draws - p[:, None]) / scales).sum(axis=0) for p in points])
    # A draw that has only just passed halfway may be far from the other basin yet.
    nearest, second = np.sort(gaps, axis=0)[:2]
    places = gaps.argmin(axis=0)[4 * nearest < second]
    entries = np.bincount(places[np.diff(places, prepend=-1) != 0], minlength=len(states))
    stays = np.bincount(places, minlength=len(states))
    return [states[i] for i in np.argsort(stays) if entries[i] < visits]
