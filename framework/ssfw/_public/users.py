"""The names of `ssfw` that need NumPy or SymPy, and so load on first use."""

from ssfw._core.compare.studies import study as study
from ssfw._core.model.base import Model as Model
from ssfw._core.model.loading import load as load
from ssfw._core.results.result import Result as Result
from ssfw._markov.models.chains import ChainModel as ChainModel
from ssfw._markov.models.equations import Reaction as Reaction
from ssfw._markov.models.events import Event as Event
from ssfw._markov.models.queues import QueueModel as QueueModel
from ssfw._markov.models.reactions import ReactionModel as ReactionModel
from ssfw._markov.models.recursions import (
    DiffusionModel as DiffusionModel,
    RecursionModel as RecursionModel,
)
from ssfw._public.stream import VarianceStream as VarianceStream
from ssfw._public.tasks import (
    likelihood as likelihood,
    passage as passage,
    posterior as posterior,
    probability as probability,
    run as run,
    sensitivity as sensitivity,
    simulate as simulate,
    variance as variance,
)
