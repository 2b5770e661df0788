"""Checks of the plugins that draw no paths: readers, kinds of model and noise models."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import integrate, stats

from ssfw._check.findings import Finding
from ssfw._check.statistics import LEVEL
from ssfw._core.data.noise import Noise
from ssfw._core.data.table import Table
from ssfw._core.errors import InputError, describe
from ssfw._core.model.base import Model
from ssfw._core.registry.records import Format, ModelKind, NoiseModel

_DRAWS, _GRID = 20_000, 200_001
_TRUE_VALUES = (2.0, 30.0)  # a small count and a large one
_BAD_FILES = {
    "an empty file": b"",
    "bytes that are no text": bytes(range(256)) * 4,
    "text of another kind": b"(<[ not, what; it = reads\n" * 9,
}


def reader(record: Format) -> Iterator[Finding]:
    """Check that a format refuses bad input with InputError, and reads what it says it does."""
    wanted = Model if record.reads == "model" else Table
    files = {**_BAD_FILES, **({"its example": record.example} if record.example else {})}
    for name, content in files.items():
        check = "bad input" if name in _BAD_FILES else "reads"
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "input" + "".join(record.suffixes[:1]))
            path.write_bytes(content)
            try:
                found = record.read(content, path)
            except InputError as error:
                yield Finding(name, check, name in _BAD_FILES, f"refused: {error}")
            except Exception as error:
                yield Finding(name, check, False, describe(error))
            else:
                detail = f"it returned {type(found).__name__}, and reads {wanted.__name__}"
                yield Finding(name, check, isinstance(found, wanted), detail)


def example_of(record: ModelKind) -> Model:
    model = record.build(name=record.name, **record.example)
    if not isinstance(model, Model) or model.kind != record.name:
        raise InputError(f"its build must return a Model whose kind is {record.name!r}")
    return model


def model_kind(record: ModelKind) -> Iterator[Finding]:
    """Check that one text always gives one `identity`, by which a checkpoint knows its model."""
    if record.example:
        one, other = (json.dumps(example_of(record).identity(), default=str) for _ in range(2))
        detail = f"built twice, it has {'one identity' if one == other else 'two identities'}"
        yield Finding("its example", "identity", one == other, detail)


def noise_model(record: NoiseModel) -> Iterator[Finding]:
    """Check that the draws follow the density, by a Kolmogorov-Smirnov test."""
    noise = Noise(record, record.example)
    for value in _TRUE_VALUES:
        draws = noise.observe(np.full(_DRAWS, value), np.random.default_rng(1))
        low, high = np.quantile(draws, [0.01, 0.99], method="nearest")
        if record.counts or low == high:
            points = np.arange(low, high + 1)
            expected = np.cumsum(np.exp(noise.log_density(points, value) + 0 * points))
        else:
            points = np.linspace(low, high, _GRID)
            density = np.exp(noise.log_density(points, value))
            expected = integrate.cumulative_trapezoid(density, points, initial=0)
        cdf = np.sort(draws[draws >= low]).searchsorted(points, side="right") / _DRAWS
        gap = np.abs(cdf - expected).max()
        limit = 2 * stats.kstwobign.isf(LEVEL) / _DRAWS**0.5  # both ends have an error
        detail = f"the shares of the draws are within {gap:.2g} of those that the density gives"
        yield Finding(f"a true value of {value:g}", "density", bool(gap < limit), detail)
