"""The names of `ssfw` that need NumPy or SymPy, and so load on first use."""

from ssfw._core.compare.studies import study
from ssfw._core.model.base import Model
from ssfw._core.model.loading import load
from ssfw._core.results.result import Result
from ssfw._markov.models.chains import ChainModel
from ssfw._markov.models.equations import Reaction
from ssfw._markov.models.events import Event
from ssfw._markov.models.queues import QueueModel
from ssfw._markov.models.reactions import ReactionModel
from ssfw._markov.models.recursions import DiffusionModel, RecursionModel
from ssfw._public.stream import VarianceStream
from ssfw._public.tasks import (
    likelihood,
    passage,
    posterior,
    probability,
    run,
    sensitivity,
    simulate,
    variance,
)

__all__ = [
    "ChainModel",
    "DiffusionModel",
    "Event",
    "Model",
    "QueueModel",
    "Reaction",
    "ReactionModel",
    "RecursionModel",
    "Result",
    "VarianceStream",
    "likelihood",
    "load",
    "passage",
    "posterior",
    "probability",
    "run",
    "sensitivity",
    "simulate",
    "study",
    "variance",
]
