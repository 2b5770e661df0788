"""Running moments of independent samples, in constant memory."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ssfw._core.sampling.empirical import Law
from ssfw._core.sampling.paths import Array

MIN_EFFECTIVE_SAMPLES = 20  # the sample variance then has a relative error of about 1 / sqrt(20)
_NORMAL_QUANTILE = 1.959963984540054


@dataclass(frozen=True)
class Moments:
    """Sums of the powers 1 to 4 of (sample - shift).

    The shift is the first sample. That prevents cancellation, and keeps sums of counts
    exact, so that their means do not depend on how the samples were batched.
    """

    count: int
    shift: Array
    sums: tuple[Array, ...]

    @classmethod
    def of(cls, samples: Array) -> Moments:
        """The moments along the last axis."""
        shift = samples[..., 0].astype(float)
        with np.errstate(all="ignore"):
            offsets = samples - shift[..., None]
            squares = offsets * offsets
            third, fourth = _dot(squares, offsets), _dot(squares, squares)
            sums = offsets.sum(-1), squares.sum(-1), third, fourth
        return cls(samples.shape[-1], shift, sums)

    def merged(self, later: Moments) -> Moments:
        with np.errstate(all="ignore"):
            moved = later._about(self.shift - later.shift)
            sums = tuple(a + b for a, b in zip(self.sums, moved, strict=True))
        return Moments(self.count + later.count, self.shift, sums)

    def average(self) -> Average:
        with np.errstate(all="ignore"):
            offset = self.sums[0] / self.count
            _, second, third, fourth = self._about(offset)
            sd = np.sqrt(np.maximum(second, 0) / (self.count - 1))
            effective, skewness = second * (second / fourth), third / second / sd
            return Average(self.count, self.shift + offset, sd, effective, skewness=skewness)

    def _about(self, offset: Array) -> list[Array]:
        """The sums for a shift that is larger by `offset`."""
        s1, s2, s3, s4 = self.sums
        d = -offset
        nd = self.count * d
        return [
            s1 + nd,
            s2 + d * (2 * s1 + nd),
            s3 + d * (3 * s2 + d * (3 * s1 + nd)),
            s4 + d * (4 * s3 + d * (6 * s2 + d * (4 * s1 + nd))),
        ]


def _dot(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("...i,...i->...", left, right))


@dataclass(frozen=True)
class Average:
    """The means of a job's samples, in the job's shape. Indexing picks out a part.

    With no samples, every figure is a single NaN.
    """

    samples: int = 0
    """How many samples were drawn."""
    mean: Any = math.nan
    """The sample means."""
    sd: Any = math.nan
    """The sample standard deviations."""
    effective: Any = math.nan
    """The number of samples over their kurtosis: about how many of them carry the variance."""
    extras: Mapping[str, Average] = field(default_factory=dict)
    """The averages of the draws' `extras`."""
    warnings: tuple[str, ...] = ()
    """The diagnostics from the batches, and the reason for an early end."""
    skewness: Any = math.nan
    """The sample skewness."""
    law: Law | None = None
    """The empirical distribution of the draws' `law`, if any. Indexing leaves it whole."""

    @property
    def stderr(self) -> Any:
        """The standard errors of the means."""
        return self.sd / math.sqrt(max(self.samples, 1))

    @property
    def half_width(self) -> Any:
        """The half-widths of the 95% intervals, by Student's t."""
        return self.stderr * _t_quantile(max(self.samples - 1, 1))

    def extra(self, name: str) -> Average:
        """The average of the job's extra array of this `name`."""
        return self.extras[name] if self.samples else self

    def __getitem__(self, index: Any) -> Average:
        if not self.samples:
            return self
        skewness = np.broadcast_to(self.skewness, np.shape(self.mean))[index]
        mean, sd, effective = self.mean[index], self.sd[index], self.effective[index]
        return replace(self, mean=mean, sd=sd, effective=effective, skewness=skewness)


@lru_cache(maxsize=256)
def _t_quantile(degrees: int) -> float:
    if degrees < 30:
        from scipy.special import stdtrit

        return float(stdtrit(degrees, 0.975))
    # Fisher's expansion is good to 1e-5 here, and spares most runs the import of SciPy.
    z = _NORMAL_QUANTILE
    first = (z**3 + z) / 4
    second = (5 * z**5 + 16 * z**3 + 3 * z) / 96
    third = (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384
    return z + (first + (second + third / degrees) / degrees) / degrees
