"""Sums along a path, kept so that an event visits only those that it changes."""

# mypy: disable-error-code="empty-body"

from enum import IntEnum

from ssfw.kernel import Floats, generated, inlined, int64, per_model
from ssfw_plugins.simulators.sparse.selection import HAS_FORMULAS
from ssfw_plugins.simulators.sparse.state import (
    FiringTotals,
    Integrals,
    SparseRun,
    SparseState,
    Terms,
)

KEEPS_INTEGRALS: bool = per_model()
KEEPS_MARTINGALES: bool = per_model()
KEEPS_TERMS: bool = per_model()
KEEPS_TOTALS: bool = per_model()


class Statistic(IntEnum):
    """What the kernel can record. Each takes the index of a count, constant, term or reaction.

    A MARTINGALE is the firings less the integrated propensity, summed over the reactions with one
    rate constant. An EXPOSURE is the integrated propensity of one reaction.
    """

    COUNT = 0
    INTEGRAL = 1
    MARTINGALE = 2
    TERM = 3
    FIRINGS = 4
    EXPOSURE = 5


@generated
def term_value(index: int, x: Floats, p: Floats) -> float:
    """One of the formulas in `Terms`."""


@inlined
def integral(integrals: Integrals, index: int, integrand: float, time: float) -> float:
    """An integral's value at `time`, if its integrand is unchanged since the last update."""
    return integrals.sums[index] + integrand * (time - integrals.since[index])


@inlined
def bring_up_to_date(integrals: Integrals, index: int, integrand: float, now: float) -> None:
    """Advance an integral to `now`. It must be called just before the integrand changes."""
    integrals.sums[index] += integrand * (now - integrals.since[index])
    integrals.since[index] = now


@inlined
def restart(integrals: Integrals, count: int, now: float) -> None:
    for index in range(count):
        integrals.sums[index], integrals.since[index] = 0.0, now


@inlined
def restart_terms(terms: Terms, path: SparseState, now: float) -> None:
    restart(terms.integrals, terms.count, now)
    for term in range(terms.count):
        terms.integrands[term] = term_value(term, path.x, path.p) if terms.over_time[term] else 0.0


@inlined
def add_firing_to_terms(terms: Terms, path: SparseState, reaction: int) -> None:
    for entry in range(terms.of_reaction.starts[reaction], terms.of_reaction.starts[reaction + 1]):
        term = int64(terms.of_reaction.items[entry])
        terms.integrals.sums[term] += term_value(term, path.x, path.p)


@inlined
def update_terms(terms: Terms, path: SparseState, species: int, now: float) -> None:
    """Work out anew the integrands that depend on a count that has changed."""
    for entry in range(terms.of_species.starts[species], terms.of_species.starts[species + 1]):
        term = int64(terms.of_species.items[entry])
        bring_up_to_date(terms.integrals, term, terms.integrands[term], now)
        terms.integrands[term] = term_value(term, path.x, path.p)


@inlined
def restart_totals(totals: FiringTotals) -> None:
    for reaction in range(totals.reactions):
        totals.firings[reaction] = 0.0
    for pair in range(totals.pairs.count):
        totals.by_parts[pair] = 0.0


@inlined
def add_step_to_pairs(run: SparseRun, partner: int, step: float, now: float) -> None:
    """Add I dY to each pair in which this species is the partner Y, as `exposure` explains."""
    counts, totals = run.accumulators.counts, run.accumulators.totals
    pairs = totals.pairs.of_partner
    for entry in range(pairs.starts[partner], pairs.starts[partner + 1]):
        pair, owner = pairs.items[entry], int64(pairs.values[entry])
        totals.by_parts[pair] += step * integral(counts, owner, run.path.x[owner], now)


@inlined
def exposure(run: SparseRun, reaction: int, time: float) -> float:
    """The time integral of one reaction's propensity.

    With the owner's count X, its integral I and the partner's count Y, integration by parts
    gives the integral of X Y as Y I less the sum of I dY. So a step of the owner, which has many
    partners, costs nothing.
    """
    kept, groups, path = run.accumulators, run.network.groups, run.path
    totals, pairs = kept.totals, kept.totals.pairs
    group = int64(pairs.group_of_reaction[reaction])
    if HAS_FORMULAS and groups.formulas[group] >= 0:  # then it is the group's only reaction
        martingale = integral(kept.martingales, group, -path.propensities[group], time)
        return totals.firings[reaction] - martingale

    owner, partner = groups.owners[group], int64(pairs.partner_of_reaction[reaction])
    of_owner = integral(kept.counts, owner, path.x[owner], time)
    of_partner = integral(kept.counts, partner, path.x[partner], time)
    of_product = path.x[partner] * of_owner - totals.by_parts[pairs.pair_of_reaction[reaction]]
    return path.rate_constants[group] * (of_product - groups.offsets[group] * of_partner)


@inlined
def statistic(run: SparseRun, kind: int, index: int, time: float) -> float:
    """The value of a statistic at a time before the next event."""
    kept, path = run.accumulators, run.path
    if KEEPS_INTEGRALS and kind == Statistic.INTEGRAL:
        return integral(kept.counts, index, path.x[index], time)
    if KEEPS_MARTINGALES and kind == Statistic.MARTINGALE:
        groups, martingale = run.wanted.groups_of_constant, 0.0
        for entry in range(groups.starts[index], groups.starts[index + 1]):
            group = int64(groups.items[entry])
            martingale += integral(kept.martingales, group, -path.propensities[group], time)
        return martingale
    if KEEPS_TERMS and kind == Statistic.TERM:
        return integral(kept.terms.integrals, index, kept.terms.integrands[index], time)
    if KEEPS_TOTALS and kind == Statistic.FIRINGS:
        return kept.totals.firings[index]
    if KEEPS_TOTALS and kind == Statistic.EXPOSURE:
        return exposure(run, index, time)
    return path.x[index]
