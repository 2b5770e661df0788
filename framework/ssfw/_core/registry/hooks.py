"""The pluggy hook specs: one for each kind of plugin."""

# mypy: disable-error-code="empty-body"

import pluggy

from ssfw._core.registry import records

PROJECT = "ssfw"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def ssfw_simulator() -> records.Simulator:
    """The record of a way to draw paths."""


@hookspec
def ssfw_coupling() -> records.Coupling:
    """The record of a way to draw pairs of paths."""


@hookspec
def ssfw_estimator() -> records.Estimator:
    """The record of a way to answer a question."""


@hookspec
def ssfw_importance() -> records.Importance:
    """The record of an importance function for rare events."""


@hookspec
def ssfw_variance() -> records.Variance:
    """The record of a way to estimate an asymptotic variance."""


@hookspec
def ssfw_format() -> records.Format:
    """The record of a reader of model or data files."""


@hookspec
def ssfw_task() -> records.Task:
    """The record of a kind of question."""


@hookspec
def ssfw_noise() -> records.NoiseModel:
    """The record of a distribution of observations."""


@hookspec
def ssfw_model() -> records.ModelKind:
    """The record of a kind of model."""
