"""Make display names usable, and put them in the place of identifiers that a machine made."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

import libsbml

LOCAL = "."
"""In a kinetic law, this comes before the name of a local parameter."""
_MACHINE_MADE = re.compile(r"[a-zA-Z_]{0,3}[0-9a-fA-F]{8}(_?[0-9a-fA-F]{4,12}){2,}")


def local_parameters(reaction: Any) -> list[Any]:
    """The parameters that belong to a reaction's kinetic law, if it has one."""
    law = reaction.getKineticLaw()
    return [*law.getListOfParameters()] if law else []


def use_display_names(model: Any) -> dict[str, str]:
    """Rename elements in `model`. Returns the other names by which each can be called."""
    lists = (
        model.getListOfCompartments(),
        model.getListOfSpecies(),
        model.getListOfParameters(),
        model.getListOfReactions(),
    )
    _mark_locals(model)
    elements = [element for each in lists for element in each]
    taken, aliases, renamed = {element.getId() for element in elements}, {}, {}
    shared = Counter(_plain(element.getName()) for element in elements)
    for element in elements:
        old, name = element.getId(), _plain(element.getName())
        if name and _MACHINE_MADE.fullmatch(old):
            new = renamed[old] = aliases[old] = _unused(name, taken)
            element.setId(new)
        elif name and shared[name] == 1:
            aliases[name] = old
    for element in [model, *model.getListOfAllElements()] if renamed else ():
        for old, new in renamed.items():
            element.renameSIdRefs(old, new)
    for reaction in model.getListOfReactions():
        law = reaction.getKineticLaw()
        own = {each.getId() for each in local_parameters(reaction)}
        for local in law.getListOfParameters() if own and law.isSetMath() else ():
            if _plain(local.getName()) and _MACHINE_MADE.fullmatch(old := local.getId()):
                taken |= own & {_plain(local.getName())}
                local.setId(new := _unused(_plain(local.getName()), taken))
                law.getMath().renameSIdRefs(LOCAL + old, LOCAL + new)
    return aliases


def _mark_locals(model: Any) -> None:
    """Mark each use of a local parameter, so that another element's new name cannot capture it."""
    for reaction in model.getListOfReactions():
        law = reaction.getKineticLaw()
        local = {each.getId() for each in local_parameters(reaction)}
        nodes = [law.getMath()] if local and law.isSetMath() else []
        while nodes:
            node = nodes.pop()
            nodes += map(node.getChild, range(node.getNumChildren()))
            if node.getType() == libsbml.AST_NAME and node.getName() in local:
                node.setName(LOCAL + node.getName())


def _plain(name: str) -> str:
    """A display name as an identifier."""
    words = re.sub(r"\W+", "_", name.replace("*", " star "), flags=re.ASCII).strip("_")
    return f"_{words}" if words[:1].isdigit() else words


def _unused(name: str, taken: set[str]) -> str:
    new, count = name, 1
    while new in taken:
        count += 1
        new = f"{name}_{count}"
    taken.add(new)
    return new
