"""The pluggy hook specs: one for each kind of plugin."""

# mypy: disable-error-code="empty-body"

import pluggy

from ssfw._core.registry.records import (
    Coupling,
    Estimator,
    Format,
    Importance,
    ModelKind,
    NoiseModel,
    Simulator,
    Task,
    Variance,
)

PROJECT = "ssfw"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def ssfw_simulator() -> Simulator:
    """The record of a way to draw paths."""


@hookspec
def ssfw_coupling() -> Coupling:
    """The record of a way to draw pairs of paths."""


@hookspec
def ssfw_estimator() -> Estimator:
    """The record of a way to answer a question."""


@hookspec
def ssfw_importance() -> Importance:
    """The record of an importance function for rare events."""


@hookspec
def ssfw_variance() -> Variance:
    """The record of a way to estimate an asymptotic variance."""


@hookspec
def ssfw_format() -> Format:
    """The record of a reader of model or data files."""


@hookspec
def ssfw_task() -> Task:
    """The record of a kind of question."""


@hookspec
def ssfw_noise() -> NoiseModel:
    """The record of a law of observations."""


@hookspec
def ssfw_model() -> ModelKind:
    """The record of a kind of model."""
