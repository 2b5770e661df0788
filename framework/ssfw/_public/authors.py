"""The rest of `ssfw.sdk`."""

from ssfw._data.inference import Inference
from ssfw._data.table import Table, from_array
from ssfw._engine.batch import Batch, Start
from ssfw._engine.between_events import between_events
from ssfw._engine.compiler import build_kernel, compile_kernel
from ssfw._engine.faults import limit_error, propensity_error
from ssfw._engine.lane_source import JumpRule
from ssfw._engine.lanes import LaneKernel
from ssfw._engine.linking import include
from ssfw._engine.outputs import starting_rows
from ssfw._engine.paths import (
    Accumulator,
    Array,
    PairSampler,
    Parameters,
    PathRequest,
    PathSampler,
    initial_states,
)
from ssfw._engine.scalar import step_sampler
from ssfw._engine.steppers import StepCode, Stepper, state_function
from ssfw._engine.templates import render
from ssfw._model.channels import Channel
from ssfw._model.emitter import vectorize
from ssfw._model.parser import parse
from ssfw._model.symbolic import DT, PHASE, TIME, Expr, apply, number, undefined_if
from ssfw._model.timetable import Firing, timetable
from ssfw._run.budget import Budget
from ssfw._run.context import Context
from ssfw._run.delegation import Delegated, delegate
from ssfw._run.entrance import Entrance
from ssfw._run.jobs import Draws, Job
from ssfw._run.measure import Measure
from ssfw._run.moments import Average
from ssfw._run.question import Question
from ssfw._run.reporting import derivative_rows, mean_rows
from ssfw._series.blocks import Blocks, Chunk, Spread, autocovariances
from ssfw._series.question import Series

__all__ = [
    "DT",
    "PHASE",
    "TIME",
    "Accumulator",
    "Array",
    "Average",
    "Batch",
    "Blocks",
    "Budget",
    "Channel",
    "Chunk",
    "Context",
    "Delegated",
    "Draws",
    "Entrance",
    "Expr",
    "Firing",
    "Inference",
    "Job",
    "JumpRule",
    "LaneKernel",
    "Measure",
    "PairSampler",
    "Parameters",
    "PathRequest",
    "PathSampler",
    "Question",
    "Series",
    "Spread",
    "Start",
    "StepCode",
    "Stepper",
    "Table",
    "apply",
    "autocovariances",
    "between_events",
    "build_kernel",
    "compile_kernel",
    "delegate",
    "derivative_rows",
    "from_array",
    "include",
    "initial_states",
    "limit_error",
    "mean_rows",
    "number",
    "parse",
    "propensity_error",
    "render",
    "starting_rows",
    "state_function",
    "step_sampler",
    "timetable",
    "undefined_if",
    "vectorize",
]
