"""Flatten a model that the package `comp` builds from submodels of the same file."""

from __future__ import annotations

from graphlib import CycleError, TopologicalSorter
from typing import Any

import libsbml

import ssfw
from ssfw import sdk

MAX_SUBMODELS = 1000


def flatten(document: Any) -> None:
    """Flatten the document in place. An element `X` of the submodel `cell` becomes `cell__X`."""
    for external in document.getPlugin("comp").getListOfExternalModelDefinitions():
        raise ssfw.InputError(
            f"line {external.getLine()}: the submodel {sdk.quote(external.getId())} is in another "
            "file, which is never opened; paste its definition in, or flatten the model"
        )
    _check_size(document)
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)  # it would refuse what is missing but plain
    document.getErrorLog().clearLog()
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        errors = [document.getError(index) for index in range(document.getNumErrors())]
        causes = [e.getMessage().strip().rsplit("\n", 1)[-1].strip() for e in errors if e.isError()]
        line = next((f"line {e.getLine()}: " for e in errors if e.isError() and e.getLine()), "")
        raise ssfw.InputError(
            f"{line}its submodels cannot be joined: {' '.join(causes[:3])} Mend that reference, "
            "or flatten the model in the tool that made it"
        )


def _check_size(document: Any) -> None:
    """Refuse a cycle of submodels, or too many, which libsbml would follow without end."""
    models = (*document.getPlugin("comp").getListOfModelDefinitions(), document.getModel())
    parts = {
        model.getId(): [each.getModelRef() for each in model.getPlugin("comp").getListOfSubmodels()]
        for model in models
    }
    sizes: dict[str, int] = {}
    try:
        for name in TopologicalSorter(parts).static_order():
            sizes[name] = sum(1 + sizes[part] for part in parts.get(name, ()))
    except CycleError as error:
        name = sdk.quote(error.args[1][0])
        raise ssfw.InputError(f"the model {name} is a submodel of itself; remove that") from None
    if max(sizes.values()) > MAX_SUBMODELS:
        raise ssfw.InputError(f"it has more than {MAX_SUBMODELS} submodels; flatten it first")
