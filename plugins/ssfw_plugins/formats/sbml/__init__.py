"""Reaction models in SBML, read through python-libsbml."""

from __future__ import annotations

from pathlib import Path

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.scale import SCALE, suggesting_scale


def read(content: bytes, path: Path, scale: float | None = None) -> ssfw.Model:
    from ssfw_plugins.formats.sbml.document import open_document
    from ssfw_plugins.formats.sbml.network import read_network

    document = open_document(content)  # it owns the model, and must outlive the reading
    with suggesting_scale():
        return read_network(document.getModel(), path.stem, scale)


@sdk.hookimpl
def ssfw_format() -> sdk.Format:
    return sdk.Format(
        name="sbml",
        summary="Reaction models in SBML, Levels 1 to 3",
        suffixes=(".xml", ".sbml"),
        recognises=lambda head: "<sbml" in head,
        options=(SCALE,),
        read=read,
    )
