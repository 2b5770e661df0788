"""The .net files of BioNetGen. Species are S1, S2 and so on, and groups are definitions."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import ssfw
from ssfw import sdk
from ssfw_plugins._lib.scale import SCALE, note_tiny_amounts, suggesting_scale

_BLOCKS = ("parameters", "species", "reactions", "groups", "functions")
_IGNORED = ("molecule types", "observables", "reaction rules", "reactions_text", "compartments")
Lines = list[tuple[int, list[str]]]


def _blocks(text: str) -> dict[str, Lines]:
    """The numbered lines of each block that is read, split into words."""
    blocks: dict[str, Lines] = {name: [] for name in _BLOCKS}
    current: Lines | None = None
    for number, line in enumerate(text.split("\n"), 1):
        words = line.partition("#")[0].split()
        if words and words[0] == "begin":
            name = " ".join(words[1:])
            if name not in (*_BLOCKS, *_IGNORED):
                raise ssfw.InputError(
                    f"line {number}: the block {sdk.quote(name)} is not supported"
                )
            current = blocks.get(name, [])
        elif words and words[0] == "end":
            current = None
        elif words and current is not None:
            current.append((number, words))
    if current is not None:
        raise ssfw.InputError("its last block has no end; the file may be cut short")
    return blocks


def _entries(lines: Lines, least: int, key: int = 1) -> Iterator[tuple[str, list[str]]]:
    """Each line's place and words. It needs `least` of them, and the one at `key` is its name."""
    seen: dict[str, int] = {}
    for number, words in lines:
        if len(words) < least:
            raise ssfw.InputError(f"line {number}: it needs {least} fields, and has {len(words)}")
        if (first := seen.setdefault(words[key], number)) != number:
            raise ssfw.InputError(
                f"line {number}: {sdk.quote(words[key])} is also on line {first}; change one"
            )
        yield f"line {number}", words


def _formula(words: list[str]) -> str:
    """A formula of BioNetGen, in the syntax of `sdk.parse`."""
    text = " ".join(words).replace("&&", " and ").replace("||", " or ").replace("()", "")
    return re.sub(r"\bif\s*\(", "where(", text)


def read(content: bytes, path: Path, scale: float | None = None) -> ssfw.Model:
    """The reaction model of a .net file, with `scale` molecules in one unit of amount."""
    import sympy

    blocks, unit = _blocks(sdk.decode(content)), sdk.number(scale or 1)
    names: dict[str, sdk.Expr] = {"_pi": sdk.number(math.pi), "_e": sdk.number(math.e)}
    parameters, definitions, state, fixed = {}, {}, {}, []

    def parsed(place: str, words: list[str]) -> sdk.Expr:
        with sdk.located(place):
            return sdk.parse(_formula(words), names)

    groups = {words[1] for _, words in blocks["groups"] if words[1:]}
    for place, (_, name, *formula) in _entries(blocks["parameters"], 3):
        # BioNetGen lets a group share a parameter's name. The model then calls that NAME.value.
        own = f"{name}.value" if name in groups else name
        if (value := parsed(place, formula)).is_Number:
            parameters[own], names[name] = float(value), sympy.Symbol(own)
        else:
            names[name] = definitions[own] = value
    shared = groups & names.keys()
    # A prefix that no parameter or group has, as files do use names such as S0.
    taken = {name[1:] for name in {*names, *groups} if name[0] == "S"}
    taken &= {words[0] for _, words in blocks["species"]}
    prefix = "Species" if taken else "S"
    for place, (index, pattern, *formula) in _entries(blocks["species"], 3, key=0):
        amount = sympy.S.Zero if formula == ["0"] else parsed(place, formula)
        state[prefix + index] = amount * unit
        if "$" in pattern:
            fixed.append(prefix + index)

    @cache
    def member(weight: str, index: str) -> sdk.Expr:
        return int(weight or 1) * sympy.Symbol(prefix + index)

    for place, (_, name, *members) in _entries(blocks["groups"], 2):
        terms = [term.rpartition("*") for term in "".join(members).split(",") if term]
        if not all(prefix + i in state and (weight or "1").isdecimal() for weight, _, i in terms):
            raise ssfw.InputError(f"{place}: the group {name} is no list of species such as 1,2*3")
        definitions[name] = sympy.Add(*(member(weight, index) for weight, _, index in terms))
        names.setdefault(name, definitions[name] / unit if scale else definitions[name])
    for place, (_, name, *formula) in _entries(blocks["functions"], 3):
        name = name.removesuffix("()")
        used = {*re.findall(r"\w+", " ".join(formula))}
        for unclear in sorted((shared & used) | ({name} & names.keys())):
            raise ssfw.InputError(
                f"{place}: the function {name} has or uses the name {unclear}, which stands for "
                "two things in this file; rename one of them"
            )
        names[name] = definitions[name] = parsed(place, formula)

    @cache
    def side(text: str) -> dict[str, int]:
        names = [prefix + index for index in text.split(",") if text != "0"]
        return {name: names.count(name) for name in names}

    rates: dict[Any, sdk.Expr] = {}
    reactions = {}
    for place, (index, left, right, *formula) in _entries(blocks["reactions"], 4, key=0):
        reactants = side(left)
        if (key := (*formula, *reactants.values())) not in rates:
            if formula[0] in ("Sat", "MM", "Hill") and formula[1:]:
                raise ssfw.InputError(f"{place}: write the rate law {formula[0]} as a function")
            # BioNetGen multiplies by x (x - 1), where a mass-action rate takes half of that.
            orderings = math.prod(map(math.factorial, reactants.values()))
            rates[key] = parsed(place, formula) * orderings * unit ** (1 - sum(reactants.values()))
        reactions[f"R{index}"] = ssfw.Reaction((reactants, side(right)), rate=rates[key])
    with suggesting_scale():
        model = ssfw.ReactionModel(
            name=path.stem, parameters=parameters, state=state, definitions=definitions,
            reactions=reactions, fixed=fixed, rounded=bool(scale),
        )  # fmt: skip
    if not scale:
        note_tiny_amounts(model, state)
    return model


@sdk.hookimpl
def ssfw_format() -> sdk.Format:
    return sdk.Format(
        name="net",
        summary="Reaction networks that BioNetGen generated",
        suffixes=(".net",),
        recognises=lambda head: "begin parameters" in head and "begin model" not in head,
        options=(SCALE,),
        read=read,
    )
