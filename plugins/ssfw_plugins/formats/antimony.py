"""Antimony text, translated to SBML by the antimony package."""

from __future__ import annotations

import re
import threading
from pathlib import Path

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.scale import SCALE

_lock = threading.Lock()  # the package keeps its models in one global place
_QUOTED_OR_COMMENT = r'```.*?```|"[^"]*"|/\*.*?\*/|(?://|#)[^\n]*'
_MAX_NESTING = 200  # brackets; a bound on the recursion of the package's parser


def read(content: bytes, path: Path, scale: float | None = None) -> ssfw.Model:
    text = sdk.decode(content)
    code = re.sub(_QUOTED_OR_COMMENT, " ", text, flags=re.DOTALL)
    if re.search(r"\bimport\b", code, re.IGNORECASE):
        raise ssfw.InputError("it imports another file, which is never opened; paste that text in")
    if text.lstrip().startswith("<") or re.search(rf"(\(\s*){{{_MAX_NESTING}}}", code):
        raise ssfw.InputError("it is XML, or nests too deeply, and is not read as Antimony")
    try:
        import antimony
    except ImportError:
        raise ssfw.InputError(
            "reading Antimony needs one more package: pip install antimony"
        ) from None
    with _lock:
        antimony.clearPreviousLoads()
        if antimony.loadAntimonyString(text) < 0:
            raise ssfw.InputError(" ".join(antimony.getLastError().split()))
        translated = antimony.getSBMLString(antimony.getMainModuleName())
    sbml = sdk.plugin("format", "sbml")
    assert isinstance(sbml, sdk.Format)
    model = sbml.read(translated.encode(), path, scale=scale)
    assert isinstance(model, ssfw.Model)
    return model


@sdk.hookimpl
def ssfw_format() -> sdk.Format:
    return sdk.Format(
        name="antimony",
        summary="Reaction models in Antimony; needs the extra antimony",
        suffixes=(".ant", ".antimony"),
        recognises=lambda head: bool(re.search(r"libAntimony|[-=]>.*;", head)),
        options=(SCALE,),
        priority=-5,
        read=read,
    )
