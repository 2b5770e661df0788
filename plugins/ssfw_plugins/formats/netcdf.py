"""The posterior group of an ArviZ netCDF file."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

import ssfw
from ssfw import sdk


def read(content: bytes, path: Path) -> sdk.Table:
    import numpy as np

    try:
        import h5netcdf
    except ImportError:
        raise ssfw.InputError(
            "reading netCDF needs two more packages: pip install h5netcdf h5py"
        ) from None
    columns: dict[str, sdk.Array] = {}
    unused = []
    try:
        with h5netcdf.File(io.BytesIO(content), "r") as file:
            group = file.groups.get("posterior", file)
            axes = ("chain", "draw") if "chain" in group.dimensions else ("draw",)
            for name, variable in group.variables.items():
                if {*axes} <= {*variable.dimensions} and np.dtype(variable.dtype).kind in "biuf":
                    if name not in group.dimensions:
                        columns |= _columns(name, variable, axes)
                elif name not in group.dimensions:  # those are coordinates
                    unused.append(name)
    except (OSError, ValueError, KeyError) as error:
        raise ssfw.InputError(f"it is not a netCDF 4 file of draws: {error}") from None
    if not columns:
        raise ssfw.InputError(
            "it has no posterior group with the dimensions chain and draw; give them those names"
        )
    note = f"not numbers for each chain and draw, and so left out: {', '.join(unused[:12])}"
    chains = list(np.stack([*columns.values()], axis=-1))
    return sdk.Table(tuple(columns), chains, notes=(note,) if unused else ())


def _columns(name: str, variable: Any, axes: tuple[str, ...]) -> dict[str, sdk.Array]:
    """A variable's elements by name, each as [chain, draw], wherever the file has those axes."""
    import numpy as np

    values = np.array(variable[...], float)
    values[values == variable.attrs.get("_FillValue", np.nan)] = np.nan
    values = np.moveaxis(values, [*map(variable.dimensions.index, axes)], range(len(axes)))
    values = values if "chain" in axes else values[None]
    return {
        f"{name}[{','.join(map(str, index))}]" if index else name: values[:, :, *index]
        for index in np.ndindex(values.shape[2:])
    }


@sdk.hookimpl
def ssfw_format() -> sdk.Format:
    return sdk.Format(
        name="netcdf",
        summary="ArviZ's netCDF files; needs the extra netcdf",
        suffixes=(".nc", ".netcdf"),
        reads="data",
        recognises=lambda head: head.startswith("HDF"),
        read=read,
    )
