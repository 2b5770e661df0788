"""Open an SBML document safely, and refuse by name what cannot be simulated."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

import libsbml

import ssfw
from ssfw import sdk
from ssfw_plugins.formats.sbml.scope import event_targets
from ssfw_plugins.formats.sbml.submodels import flatten

MAX_XML_DEPTH = 1000  # libsbml recurses into each element, and could overflow its stack
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_ENCODING = re.compile(rb"""\A\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)["']""")
_HARMLESS_PACKAGES = ("layout", "render", "groups", "comp", "l3v2extendedmath")
# libsbml reports a missing Level 3 attribute and an unknown one under the same numbers.
_MISSING_ATTRIBUTE = re.compile(
    r"attribute '(constant|boundaryCondition|hasOnlySubstanceUnits|reversible|fast|persistent"
    r"|initialValue|useValuesFromTriggerTime|exponent|scale|multiplier)' is missing",
    re.IGNORECASE,
)
_DRAWING = re.compile(
    r"<((?:[\w.-]+:)?listOf(?:Layouts|GlobalRenderInformation))\b(?:[^>]*/>|.*?</\1\s*>)", re.DOTALL
)
_DRAWING_PREFIX = re.compile(
    r"""\sxmlns:([\w.-]+)\s*=\s*["']http://www.sbml.org/sbml/level3/\w+/(?:layout|render)/\w+["']"""
)


def open_document(content: bytes) -> Any:
    """The libsbml document in a file, checked and with its submodels flattened."""
    declared = _ENCODING.match(content[:200])
    text = sdk.decode(content, declared[1].decode() if declared else None)
    # The text is Unicode now. Line ends stay, so that messages name the right line.
    text = _DECLARATION.sub(_line_ends, text)
    _check_xml(text)
    text = _without_drawings(text)
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    for index in range(document.getNumPlugins()):
        name = document.getPlugin(index).getPackageName()
        if name not in _HARMLESS_PACKAGES and document.getPackageRequired(name):
            raise ssfw.InputError(
                f"the SBML package {name!r} is not supported; export the model without it"
            )
    for error in map(document.getError, range(document.getNumErrors())):
        message = " ".join(error.getMessage().strip().rsplit("\n", 1)[-1].split())
        serious = error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR
        if serious and not _MISSING_ATTRIBUTE.search(message):
            raise ssfw.InputError(f"line {error.getLine()}: {error.getShortMessage()}: {message}")
    if document.getModel() is None:
        raise ssfw.InputError("the SBML document holds no model")
    if document.getPlugin("comp"):
        flatten(document)
    for construct, element in _unsupported(document.getModel()):
        name = element.getId() or element.getName()
        place = f"line {element.getLine()}" + (f", {sdk.quote(name)}" if name else "")
        raise ssfw.InputError(
            f"{place}: SBML {construct} are not supported, as a jump process cannot mean "
            f"them; remove them, or write them as reactions or events"
        )
    return document


def _line_ends(match: re.Match[str]) -> str:
    return "\n" * match.group().count("\n")


def _without_drawings(text: str) -> str:
    """The text without layout and render markup, which is often not valid, and is not needed."""
    text = _DRAWING.sub(_line_ends, text)
    for prefix in map(re.escape, set(_DRAWING_PREFIX.findall(text))):
        text = re.sub(rf"""\s{prefix}:\w+\s*=\s*("[^"]*"|'[^']*')""", _line_ends, text)
    return _DRAWING_PREFIX.sub(_line_ends, text)


def _check_xml(text: str) -> None:
    """Stop what could crash libsbml or make it read other files: deep nesting and entities."""
    parser = expat.ParserCreate()
    depth = 0

    def enter(name: str, _: Any) -> None:
        nonlocal depth
        if depth == 0 and name.rpartition(":")[2] != "sbml":
            raise ssfw.InputError(f"it is not SBML: its root element is {sdk.quote(name)}")
        depth += 1
        if depth > MAX_XML_DEPTH:
            raise ssfw.InputError(
                f"line {parser.CurrentLineNumber}: elements nest deeper than {MAX_XML_DEPTH}"
            )

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse_doctype(*_: Any) -> None:
        raise ssfw.InputError(f"line {parser.CurrentLineNumber}: SBML has no DOCTYPE; remove it")

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ssfw.InputError(f"it is not well-formed XML: {error}") from None


def _unsupported(model: Any) -> Iterator[tuple[str, Any]]:
    """Each construct that a jump process cannot represent, with its element."""
    yield from (("constraints", constraint) for constraint in model.getListOfConstraints())
    for rule in model.getListOfRules():
        if not rule.isAssignment():
            yield ("rate rules" if rule.isRate() else "algebraic rules"), rule
    computed = {rule.getVariable() for rule in model.getListOfRules()}
    computed |= {assignment.getSymbol() for assignment in model.getListOfInitialAssignments()}
    computed |= {*event_targets(model)}
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            yield "fast reactions", reaction
        for reference in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
            if reference.isSetStoichiometryMath() or reference.getId() in computed:
                yield "computed stoichiometries (stoichiometryMath, or an assignment)", reaction
