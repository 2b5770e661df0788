"""The names of `ssfw.sdk` that need NumPy or SymPy, and so load on first use."""

from ssfw._compiler.compiler import build_kernel, compile_kernel
from ssfw._compiler.linking import include
from ssfw._compiler.templates import render
from ssfw._core.base.files import atomic_write, check_writable, csv_line
from ssfw._core.base.values import listed
from ssfw._core.compare.delegation import Delegated, delegate
from ssfw._core.compare.plan import estimate
from ssfw._core.data.arrays import from_array
from ssfw._core.data.loading import read_table, read_tables
from ssfw._core.data.noise import Noise, read_noise
from ssfw._core.data.table import Table
from ssfw._core.model.dependent import start_of
from ssfw._core.model.distributions import Distribution, read_distribution
from ssfw._core.model.emitter import vectorize
from ssfw._core.model.loading import is_model
from ssfw._core.model.parser import parse
from ssfw._core.model.printing import to_text
from ssfw._core.model.symbolic import (
    DT,
    PHASE,
    TIME,
    Expr,
    apply,
    is_condition,
    number,
    undefined_if,
)
from ssfw._core.questions.blocks import Blocks, Chunk, SeriesSummary, Spread, autocovariances
from ssfw._core.questions.hitting import Entrance, TabledFunction
from ssfw._core.questions.inference import Group, Inference
from ssfw._core.questions.problem import Problem
from ssfw._core.questions.reading import read_observables, read_quantiles, read_times
from ssfw._core.questions.series import Series
from ssfw._core.results.reporting import derivative_rows, mean_rows, quantile_rows, unaffected_row
from ssfw._core.sampling.batch import Batch, Start
from ssfw._core.sampling.budget import Budget
from ssfw._core.sampling.context import Context
from ssfw._core.sampling.empirical import Law
from ssfw._core.sampling.jobs import Draws, Job
from ssfw._core.sampling.measure import Measure
from ssfw._core.sampling.moments import Average
from ssfw._core.sampling.paths import (
    Accumulator,
    Array,
    PairSampler,
    Parameters,
    PathRequest,
    PathSampler,
    initial_states,
)
from ssfw._core.sampling.question import Question
from ssfw._markov.models.channels import Channel, jump_matrix
from ssfw._markov.models.event_faults import EventFault
from ssfw._markov.models.timetable import Firing, timetable
from ssfw._markov.paths.between_events import between_events
from ssfw._markov.paths.faults import limit_error, propensity_error
from ssfw._markov.paths.lane_source import JumpRule
from ssfw._markov.paths.lanes import LaneKernel
from ssfw._markov.paths.outputs import starting_rows
from ssfw._markov.paths.path_events import PathEvents, event_sampler, event_stream
from ssfw._markov.paths.scalar import StepSampler, step_sampler
from ssfw._markov.paths.steppers import StepCode, Stepper, state_function
from ssfw._markov.stability.extinction import mortal, quasi_stationary
from ssfw._markov.stability.fixed_points import on_states, stable_states
from ssfw._markov.stability.hidden_modes import find_relaxation, long_run_doubts
from ssfw._markov.stability.tails import heavy_tail
from ssfw._public.plan import Plan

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
    "Distribution",
    "Draws",
    "Entrance",
    "EventFault",
    "Expr",
    "Firing",
    "Group",
    "Inference",
    "Job",
    "JumpRule",
    "LaneKernel",
    "Law",
    "Measure",
    "Noise",
    "PairSampler",
    "Parameters",
    "PathEvents",
    "PathRequest",
    "PathSampler",
    "Plan",
    "Problem",
    "Question",
    "Series",
    "SeriesSummary",
    "Spread",
    "Start",
    "StepCode",
    "StepSampler",
    "Stepper",
    "Table",
    "TabledFunction",
    "apply",
    "atomic_write",
    "autocovariances",
    "between_events",
    "build_kernel",
    "check_writable",
    "compile_kernel",
    "csv_line",
    "delegate",
    "derivative_rows",
    "estimate",
    "event_sampler",
    "event_stream",
    "find_relaxation",
    "from_array",
    "heavy_tail",
    "include",
    "initial_states",
    "is_condition",
    "is_model",
    "jump_matrix",
    "limit_error",
    "listed",
    "long_run_doubts",
    "mean_rows",
    "mortal",
    "number",
    "on_states",
    "parse",
    "propensity_error",
    "quantile_rows",
    "quasi_stationary",
    "read_distribution",
    "read_noise",
    "read_observables",
    "read_quantiles",
    "read_table",
    "read_tables",
    "read_times",
    "render",
    "stable_states",
    "start_of",
    "starting_rows",
    "state_function",
    "step_sampler",
    "timetable",
    "to_text",
    "unaffected_row",
    "undefined_if",
    "vectorize",
]
