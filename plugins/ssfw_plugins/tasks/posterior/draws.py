"""Posterior draws, as CSV and as ArviZ's netCDF."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import ssfw
from ssfw import sdk


def check_draws_path(path: str | os.PathLike[str]) -> str:
    """Refuse a path to which draws cannot be written. Returns its suffix."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".nc"):
        raise ssfw.InputError(f"cannot write {path}: a file of draws ends in .csv or .nc")
    if suffix == ".nc" and not (find_spec("h5netcdf") and find_spec("h5py")):
        raise ssfw.InputError("writing netCDF needs two more packages: pip install h5netcdf h5py")
    sdk.check_writable(path)
    return suffix


def save_draws(draws: Mapping[str, sdk.Array], path: str | os.PathLike[str]) -> None:
    """Write the draws of each parameter, which are given as [chain, draw]."""
    shape, suffix = next(iter(draws.values())).shape, check_draws_path(path)
    with sdk.atomic_write(path) as file:
        if suffix == ".nc":
            file.write(_netcdf(draws, shape))
            return
        file.write(sdk.csv_line(["chain", "draw", *draws]))
        columns = np.stack([*np.indices(shape), *draws.values()], axis=-1)
        np.savetxt(file, columns.reshape(-1, 2 + len(draws)), "%.12g", ",")


def _netcdf(draws: Mapping[str, sdk.Array], shape: tuple[int, ...]) -> bytes:
    import h5netcdf

    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        group = file.create_group("posterior")
        group.dimensions = sizes = dict(zip(("chain", "draw"), shape, strict=True))
        for name, size in sizes.items():
            group.create_variable(name, (name,), data=np.arange(size))
        for name, values in draws.items():
            group.create_variable(name, tuple(sizes), data=values)
    return content.getvalue()
