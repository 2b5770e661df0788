"""The CSV files of CmdStan's sampler, without any warm-up that they saved."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.tables import read_text

_SUMMARY = r"name,Mean,MCSE,"


def read(content: bytes, path: Path) -> sdk.Table:

    text = sdk.decode(content)
    if re.match(_SUMMARY, text):
        raise ssfw.InputError(
            "it is the output of stansummary, and holds no draws; give the chains"
        )

    def setting(name: str, default: str) -> str:
        found = re.search(rf"^#\s*{name}\s*=\s*(\w+)", text[:20_000], re.MULTILINE)
        return found[1] if found else default

    if (method := setting("method", "sample")) not in ("sample", "generate_quantities"):
        raise ssfw.InputError(f"CmdStan's method {sdk.quote(method)} gives no Markov chain")
    table = read_text(text)
    internal = {name for name in table.names if name.endswith("__") and name != "lp__"}
    table = replace(table, labels=table.labels | internal)
    sizes = setting("num_warmup", setting("warmup", "0")), setting("thin", "1")
    saved = setting("save_warmup", "0") in ("1", "true")
    if not saved or setting("algorithm", "") == "fixed_param" or not all(map(str.isdecimal, sizes)):
        return table
    dropped = -(-int(sizes[0]) // max(int(sizes[1]), 1))
    notes = (*table.notes, f"the {dropped:,} saved warm-up draws are left out")
    return replace(table.after([dropped] * len(table.chains)), notes=notes)


@sdk.hookimpl
def ssfw_format() -> sdk.Format:
    return sdk.Format(
        name="cmdstan",
        summary="Draws from CmdStan",
        suffixes=(".csv",),
        reads="data",
        recognises=lambda head: "stan_version_major" in head or bool(re.match(_SUMMARY, head)),
        read=read,
    )
