"""The names of `ssfw.sdk` that need NumPy or SymPy, and so load on first use."""

from ssfw._compiler.compiler import build_kernel as build_kernel, compile_kernel as compile_kernel
from ssfw._compiler.linking import include as include
from ssfw._compiler.templates import render as render
from ssfw._core.base.files import (
    atomic_write as atomic_write,
    check_writable as check_writable,
    csv_line as csv_line,
)
from ssfw._core.base.values import listed as listed
from ssfw._core.compare.delegation import Delegated as Delegated, delegate as delegate
from ssfw._core.compare.plan import estimate as estimate
from ssfw._core.data.arrays import from_array as from_array
from ssfw._core.data.loading import read_table as read_table, read_tables as read_tables
from ssfw._core.data.noise import Noise as Noise, read_noise as read_noise
from ssfw._core.data.table import Table as Table
from ssfw._core.model.dependent import start_of as start_of
from ssfw._core.model.distributions import (
    Distribution as Distribution,
    read_distribution as read_distribution,
)
from ssfw._core.model.emitter import vectorize as vectorize
from ssfw._core.model.loading import is_model as is_model
from ssfw._core.model.parser import parse as parse
from ssfw._core.model.printing import to_text as to_text
from ssfw._core.model.symbolic import (
    DT as DT,
    PHASE as PHASE,
    TIME as TIME,
    Expr as Expr,
    apply as apply,
    is_condition as is_condition,
    number as number,
    undefined_if as undefined_if,
)
from ssfw._core.questions.blocks import (
    Blocks as Blocks,
    Chunk as Chunk,
    SeriesSummary as SeriesSummary,
    Spread as Spread,
    autocovariances as autocovariances,
)
from ssfw._core.questions.hitting import Entrance as Entrance, TabledFunction as TabledFunction
from ssfw._core.questions.inference import Group as Group, Inference as Inference
from ssfw._core.questions.problem import Problem as Problem
from ssfw._core.questions.reading import (
    read_observables as read_observables,
    read_quantiles as read_quantiles,
    read_times as read_times,
)
from ssfw._core.questions.series import Series as Series
from ssfw._core.results.reporting import (
    derivative_rows as derivative_rows,
    mean_rows as mean_rows,
    quantile_rows as quantile_rows,
    unaffected_row as unaffected_row,
)
from ssfw._core.sampling.batch import Batch as Batch, Start as Start
from ssfw._core.sampling.budget import Budget as Budget
from ssfw._core.sampling.context import Context as Context
from ssfw._core.sampling.empirical import Law as Law
from ssfw._core.sampling.jobs import Draws as Draws, Job as Job
from ssfw._core.sampling.measure import Measure as Measure
from ssfw._core.sampling.moments import Average as Average
from ssfw._core.sampling.paths import (
    Accumulator as Accumulator,
    Array as Array,
    PairSampler as PairSampler,
    Parameters as Parameters,
    PathRequest as PathRequest,
    PathSampler as PathSampler,
    initial_states as initial_states,
)
from ssfw._core.sampling.question import Question as Question
from ssfw._markov.models.channels import Channel as Channel, jump_matrix as jump_matrix
from ssfw._markov.models.event_faults import EventFault as EventFault
from ssfw._markov.models.timetable import Firing as Firing, timetable as timetable
from ssfw._markov.paths.between_events import between_events as between_events
from ssfw._markov.paths.faults import (
    limit_error as limit_error,
    propensity_error as propensity_error,
)
from ssfw._markov.paths.lane_source import JumpRule as JumpRule
from ssfw._markov.paths.lanes import LaneKernel as LaneKernel
from ssfw._markov.paths.outputs import starting_rows as starting_rows
from ssfw._markov.paths.path_events import (
    PathEvents as PathEvents,
    event_sampler as event_sampler,
    event_stream as event_stream,
)
from ssfw._markov.paths.scalar import StepSampler as StepSampler, step_sampler as step_sampler
from ssfw._markov.paths.steppers import (
    StepCode as StepCode,
    Stepper as Stepper,
    state_function as state_function,
)
from ssfw._markov.stability.extinction import mortal as mortal, quasi_stationary as quasi_stationary
from ssfw._markov.stability.fixed_points import (
    on_states as on_states,
    stable_states as stable_states,
)
from ssfw._markov.stability.hidden_modes import (
    find_relaxation as find_relaxation,
    long_run_doubts as long_run_doubts,
)
from ssfw._markov.stability.tails import heavy_tail as heavy_tail
from ssfw._public.plan import Plan as Plan
