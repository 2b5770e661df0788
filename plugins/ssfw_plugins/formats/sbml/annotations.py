"""Annotations that change a model's dynamics in the tool that wrote them."""

from __future__ import annotations

import re
from typing import Any

from ssfw import sdk

_RDF = re.compile(r"<(\w+:)?RDF\b.*?</(\w+:)?RDF>", re.DOTALL)
# What the annotation holds, how it shows, and what to write instead.
_KINDS = (
    (
        "a delay",
        r"<(\w+:)?\w*[Dd]elay\w*\b(?![^>]*>\s*type\s*=\s*[Nn]one)",
        "an event with a delay",
    ),
    ("a time at which a rule acts", r"rule_frequency\s*=\s*(?!repeat)\w", "an event"),
    ("a random draw", r"sbml\.org/annotations/distribution", "an event with a draw, in TOML"),
    ("diffusion in space", r"<(\w+:)?[Dd]iffusion\w*\b", "reactions between compartments"),
    ("a dose", r"<(\w+:)?(Repeat|Schedule)?Doses?\b", "an event"),
)


def annotation_warnings(model: Any) -> list[str]:
    """A warning for each kind of dynamics that only an annotation holds, and that is dropped."""
    lists = (
        model.getListOfFunctionDefinitions(),
        model.getListOfSpecies(),
        model.getListOfRules(),
        model.getListOfReactions(),
        filter(None, (reaction.getKineticLaw() for reaction in model.getListOfReactions())),
        model.getListOfEvents(),
    )
    places: dict[tuple[str, str], list[str]] = {}
    for element in (model, *(element for each in lists for element in each)):
        text = _RDF.sub("", element.getAnnotationString()) if element.isSetAnnotation() else ""
        for what, pattern, remedy in _KINDS if text else ():
            if re.search(pattern, text):
                is_law = element.getElementName() == "kineticLaw"
                owner = element.getParentSBMLObject() if is_law else element
                place = f"{owner.getElementName()} {sdk.quote(owner.getId())}"
                places.setdefault((what, remedy), []).append(place)
    warnings: list[str] = []
    for (what, remedy), found in places.items():
        named = ", ".join([*found[:6], "..."] if found[6:] else found)
        cause = f"another tool's annotation on {named} holds {what}, which is no part of SBML"
        cause += " and is not simulated"
        warnings.append(sdk.warning("model-doubt", cause, f"write it as {remedy}"))
    return warnings
