"""The whole-number solutions of M v = 0, and short ones among them."""

from __future__ import annotations

import itertools
from fractions import Fraction
from math import lcm
from typing import Any

import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

_MOST_EQUIVALENTS = 24  # their number can grow exponentially with the network's cycles


def integer_kernel(matrix: Any) -> Any:
    """A reduced basis of the integer solutions of matrix @ v = 0, as rows.

    Column operations bring the matrix to Hermite's triangular form. The same operations on the
    identity leave a basis under its zero columns. The algorithm of Lenstra, Lenstra and Lovász
    (1982) then makes that short.
    """
    size = np.shape(matrix)[1]
    exact = [
        [Fraction(value).limit_denominator(10**6) for value in row]
        for row in np.asarray(matrix, float).tolist()
    ]
    rows = [[int(v * lcm(*(each.denominator for each in row))) for v in row] for row in exact]
    columns = [[row[j] for row in rows] + [int(i == j) for i in range(size)] for j in range(size)]
    for i in range(len(rows)):
        while len(active := sorted((c for c in columns if c[i]), key=lambda c: abs(c[i]))) > 1:
            for column in active[1:]:
                times = column[i] // active[0][i]
                column[:] = [a - times * b for a, b in zip(column, active[0], strict=True)]
        columns = [column for column in columns if not column[i]]
    if not columns:
        return np.zeros((0, size), int)
    basis = DomainMatrix.from_list([column[len(rows) :] for column in columns], sympy.ZZ)
    return np.array(basis.lll().to_list(), int)


def short_vectors(basis: Any) -> Any:
    """The basis, and the sums and differences in it that are no longer than a term of theirs.

    A basis alone may fail to connect the totals that are not negative.
    """
    extra = [
        a + sign * b
        for a, b in itertools.combinations(basis, 2)
        for sign in (1, -1)
        if np.abs(a + sign * b).sum() <= max(np.abs(a).sum(), np.abs(b).sum(), 3) and a @ b
    ]
    shortest = sorted(extra, key=lambda v: np.abs(v).sum())[: len(basis)]
    return np.array([*basis, *shortest], int).reshape(-1, basis.shape[1])


def equivalents(vectors: Any, steps: Any) -> list[Any]:
    """The vectors, and those that the steps lead to without growing longer, less their opposites.

    A deletion needs its events to be there, so it helps to have several with one effect.
    """
    found = [*vectors]
    seen = {tuple(sign * vector) for vector in found for sign in (1, -1)}
    for vector in found:
        for other in (*(vector + steps), *(vector - steps)):
            short = np.abs(other).sum() <= np.abs(vector).sum()
            if short and tuple(other) not in seen and len(found) < _MOST_EQUIVALENTS:
                seen |= {tuple(other), tuple(-other)}
                found.append(other)
    return found
