"""Couplings that run one simulator twice, and differ only in the random numbers."""

from __future__ import annotations

from ssfw import sdk
from ssfw_plugins._lib import streams

ANY_SIMULATOR = sdk.Option("simulator", "simulator", help="What draws each path")


def two_runs(request: sdk.PathRequest, options: sdk.Options, *, shared: bool) -> sdk.PairSampler:
    """A sampler of pairs, whose paths have common random numbers if `shared`."""
    sampler = options["simulator"].build(request)

    def pairs(first: sdk.Parameters, second: sdk.Parameters, batch: sdk.Batch) -> list[sdk.Array]:
        other = batch if shared else batch.substream(streams.INDEPENDENT_PATH)
        return [sampler(first, batch), sampler(second, other)]

    return pairs
