"""Check that an SBML model's amounts are numbers of molecules."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import libsbml

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.scale import REMEDY

_AVOGADRO = 6.02214076e23
_MOLECULES = {"item": 1.0, "dimensionless": 1.0, "mole": _AVOGADRO, "avogadro": _AVOGADRO}


def require_counts(
    source: Any, moving: Iterable[str], amount_of: Callable[[str], float]
) -> list[str]:
    """Refuse a species declared in moles, or in any unit but items. Returns notes for the user."""
    if _is_stochss_export(source):
        return ["the amounts are read as counts: StochSS and GillesPy2 label their counts 'mole'"]
    for key in moving:
        molecules = _molecules_in_unit(source, key) or 1.0
        if not math.isclose(molecules, 1, rel_tol=1e-4):
            amount = amount_of(key)
            raise sdk.CountError(
                f"species {key!r} is not in counts: its initial amount {amount:.6g} is in units "
                f"of {molecules / _AVOGADRO:.6g} mole, a count of {amount * molecules:.6g}; "
                f"its true scale is {molecules:.6g}, and a smaller one runs faster"
            )
    return []


def declares_units(source: Any, moving: Iterable[str]) -> bool:
    return any(_molecules_in_unit(source, key) is not None for key in moving)


def _is_stochss_export(source: Any) -> bool:
    """Whether it has StochSS's marks: one compartment called vol, and "mole" on each species."""
    compartments = [(each.getId(), each.getSize()) for each in source.getListOfCompartments()]
    return (
        compartments == [("vol", 1.0)]
        and not (source.isSetSubstanceUnits() or source.isSetExtentUnits())
        and all(each.getSubstanceUnits() == "mole" for each in source.getListOfSpecies())
    )


def _molecules_in_unit(source: Any, species: str) -> float | None:
    """The molecules in one unit of a species' amount, or None if the file does not say."""
    name = source.getSpecies(species).getSubstanceUnits() or source.getSubstanceUnits()
    definition = source.getUnitDefinition(name or "substance")
    # Level 2 falls back on moles, but files that say nothing hold counts in practice.
    if definition is None and name in ("", "substance"):
        return None
    units = [(name, 1.0, 1.0)]
    if definition is not None:
        units = [
            (
                libsbml.UnitKind_toString(unit.getKind()),
                # A missing attribute has its value in Level 2.
                (unit.getMultiplier() if unit.isSetMultiplier() else 1.0)
                * 10.0 ** min(unit.getScale() if unit.isSetScale() else 0, 300),
                unit.getExponentAsDouble() if unit.isSetExponent() else 1.0,
            )
            for unit in definition.getListOfUnits()
        ]
    if not all(kind in _MOLECULES and exponent == 1 for kind, _, exponent in units):
        raise ssfw.InputError(
            f"species {species!r} is measured in {sdk.quote(name)}, not counts; {REMEDY}"
        )
    return math.prod(_MOLECULES[kind] * factor for kind, factor, _ in units)
