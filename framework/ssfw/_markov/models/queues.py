"""Networks of queues, with any distribution of arrival and service times."""

from __future__ import annotations

import copy
import math
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self

import sympy

from ssfw._core.errors import Declined, InputError, located, quote, require_known
from ssfw._core.model.base import Model
from ssfw._core.model.distributions import Distribution, read_distribution, with_fractions
from ssfw._core.model.printing import to_text
from ssfw._core.model.symbolic import Expr, apply
from ssfw._markov.models.equations import Reaction
from ssfw._markov.models.reactions import ReactionModel

MAX_STATIONS = 100
MAX_SERVERS = 10_000
_SIZES = ("servers", "capacity")
_KEYS = ("arrival", "service", "next", *_SIZES)
_TRACKED = ("wait", "lost")


@dataclass(frozen=True)
class Station:
    """Times between arrivals from outside, service times, and where customers go next."""

    arrival: Distribution | None
    service: Distribution
    next: Mapping[str, Expr]
    servers: Expr = sympy.S.One
    capacity: Expr | None = None
    """The most customers, in service and waiting. An arrival that finds it full is lost."""

    @property
    def sizes(self) -> dict[str, Expr]:
        """Its `servers` and `capacity`, where they are not at their defaults."""
        given = {"servers": None if self.servers == 1 else self.servers, "capacity": self.capacity}
        return {key: value for key, value in given.items() if value is not None}

    @property
    def is_exponential(self) -> bool:
        return all(t.family == "exponential" for t in (self.arrival, self.service) if t)


class QueueModel(Model):
    """A network of queues. Each variable counts the customers at a station, in service or not.

    A station Q also has the quantities `Q.busy`, `Q.waiting`, `Q.wait` and `Q.lost`.

    Args:
        stations: For each station its `service` time, and optionally its `arrival` times, its
            routing probabilities `next`, its `servers` and its `capacity`.
        **common: The keywords of `Model`.
    """

    kind = "queues"

    def __init__(self, *, stations: Mapping[str, Mapping[str, Any]], **common: Any) -> None:
        super().__init__(**common)
        if len(self.variables) > MAX_STATIONS:
            raise InputError(f"{len(self.variables)} stations are past the limit of {MAX_STATIONS}")
        self._by_variable(stations, "stations")
        self.stations = {name: self._station(name, stations.get(name)) for name in self.variables}
        for name, station in self.stations.items():
            busy = apply("min", self.symbol(name), station.servers)
            self._names.setdefault(f"{name}.busy", busy)
            self._names.setdefault(f"{name}.waiting", self.symbol(name) - busy)
            self.constants |= {s.name for size in station.sizes.values() for s in size.free_symbols}
        self.check_initial()

    def is_count(self, variable: str) -> bool:
        return variable in self.stations or variable.endswith(".lost")

    def default_observables(self) -> list[str]:
        names = super().default_observables()
        return [name for name in names if name in self.stations or name not in self.initial]

    def tracking(self, names: Container[str]) -> Self:
        """A copy that keeps any `Q.wait` and `Q.lost` in `names`, of the latest arrival at Q."""
        wanted = {
            name: station
            for station in self.stations
            for name in (f"{station}.{part}" for part in _TRACKED)
            if name in names and name not in self._names
        }
        changed = copy.copy(self)
        changed._names = {**self._names, **{name: sympy.Symbol(name) for name in wanted}}
        starts = {name: self._read_initial(name, 0) for name in wanted}
        changed.initial = MappingProxyType({**self.initial, **starts})
        changed.notes += tuple(
            f"arrivals at {station} come from other stations, so the mean of {name} weighs each "
            "customer by the time until the next one, and may differ from the mean over customers"
            for name, station in wanted.items()
            if not self._has_independent_gaps(station)
        )
        return changed

    def check_initial(self) -> None:
        super().check_initial()
        for name, station in self.stations.items():
            with located(f"station {quote(name)}"):
                for times in filter(None, (station.arrival, station.service)):
                    times.check(self, duration=True)
                routing = self.evaluate([*station.next.values()])
                if not (min(routing, default=0) >= 0 and sum(routing) <= 1 + 1e-9):
                    raise InputError(f"next needs chances that sum to 1 or less, not {routing}")
                self._check_sizes(name, station)

    def exponential_network(self) -> ReactionModel:
        """The network whose times are exponential with the same means.

        Raises Declined if a waiting time is tracked, as that is no count.
        """
        for name in self.variables:
            if not self.is_count(name):
                raise Declined(f"{name} is a time, and a network has only counts")
        reactions: dict[str, Reaction] = {}
        for name, station in self.stations.items():
            if station.arrival:
                rate = apply("/", 1, station.arrival.mean)
                reactions.update(self._moves(f"arrival at {name}", "", name, rate))
            count = self.symbol(name)
            busy = apply(">", count, 0)
            if station.servers != 1:
                busy = apply("min", count, station.servers)
            rate = apply("/", busy, station.service.mean)
            leaving = apply("max", 0, 1 - sympy.Add(*station.next.values()))
            for target, probability in [*station.next.items(), ("", leaving)]:
                reactions.update(
                    self._moves(f"{name} -> {target}", name, target, rate * probability)
                )
        return ReactionModel(
            name=self.name,
            parameters=self.parameters,
            state={name: str(value) for name, value in self.initial.items()},
            reactions=reactions,
        )

    def dynamics(self) -> list[tuple[str, str, str]]:
        rows = []
        for name, station in self.stations.items():
            if station.arrival:
                rows.append((name, "arrival", str(station.arrival)))
            rows.append((name, "service", str(station.service)))
            rows += [(name, key, to_text(size)) for key, size in station.sizes.items()]
            rows += [(name, f"next {to}", to_text(p)) for to, p in station.next.items()]
        return rows

    def _structure(self) -> list[Any]:
        times = [t for each in self.stations.values() for t in (each.arrival, each.service)]
        return with_fractions(super()._structure(), times)

    def _moves(
        self, label: str, source: str, target: str, rate: Expr
    ) -> Iterator[tuple[str, Reaction]]:
        """The reactions for a customer who goes from `source` to `target`; "" is the outside."""
        capacity = self.stations[target].capacity if target and target != source else None
        outcomes = [(False, rate)]
        if capacity is not None:
            full = apply(">=", self.symbol(target), capacity)
            outcomes = [(False, rate * (1 - full)), (True, rate * full)]
        flag = f"{target}.lost"
        for lost, propensity in outcomes:
            name, before = f"{label}, lost" if lost else label, {source: 1} if source else {}
            after = {target: 1} if target and not lost else {}
            if flag in self.initial:
                after[flag], was = int(lost), self.symbol(flag)
                sides = {**before, flag: 1}, after
                yield f"{name}, after a loss", Reaction(sides, propensity=propensity * was)
                propensity *= apply("==", was, 0)
            yield name, Reaction((before, after), propensity=propensity)

    def _has_independent_gaps(self, name: str) -> bool:
        """Whether the time to the next arrival says nothing of what the last one found.

        That holds for arrivals from outside, and by Burke's theorem after exponential stations.
        """
        upstream: set[str] = set()
        while more := {
            source
            for source, station in self.stations.items()
            if source not in upstream and not {name, *upstream}.isdisjoint(station.next)
        }:
            upstream |= more
        arrival, feeders = self.stations[name].arrival, map(self.stations.__getitem__, upstream)
        return not upstream or (
            name not in upstream
            and (not arrival or arrival.family == "exponential")
            and all(each.is_exponential and each.capacity is None for each in feeders)
        )

    def _check_sizes(self, name: str, station: Station) -> None:
        sizes = dict(zip(station.sizes, self.evaluate([*station.sizes.values()]), strict=True))
        for key, value in sizes.items():
            if not (value >= 1 and value.is_integer()):
                raise InputError(f"{key} must be a whole number of 1 or more, not {value:.12g}")
        servers, capacity = sizes.get("servers", 1), sizes.get("capacity", math.inf)
        if servers > MAX_SERVERS:
            raise InputError(f"{servers:g} servers are past the limit of {MAX_SERVERS:,}")
        if capacity < servers:
            raise InputError(
                f"a capacity of {capacity:g} is less than its {servers:g} servers; "
                "capacity counts those in service as well as those waiting"
            )
        start = self.initial[name]
        most = math.inf if start.distribution == "poisson" else start.values(self.parameters)[-1]
        if most > capacity:
            raise InputError(f"its start of {start} can be above its capacity of {capacity:g}")

    def _station(self, name: str, given: Any) -> Station:
        with located(f"station {quote(name)}"):
            require_known("key", given if isinstance(given, Mapping) else (), _KEYS)
            if not isinstance(given, Mapping) or "service" not in given:
                raise InputError('it needs a service time, as in service = "exponential(1)"')
            routes = self._by_variable(given.get("next", {}), "next")
            return Station(
                self._times(given, "arrival") if "arrival" in given else None,
                self._times(given, "service"),
                {target: self._constant(probability) for target, probability in routes.items()},
                **{key: self._size(given, key) for key in _SIZES if key in given},
            )

    def _size(self, given: Mapping[str, Any], key: str) -> Expr | None:
        with located(key):
            if given[key] in (math.inf, "inf"):
                if key == "capacity":
                    return None
                raise InputError("give more than can ever be busy, such as 1000, in place of inf")
            return self._constant(given[key])

    def _times(self, given: Mapping[str, Any], key: str) -> Distribution:
        with located(key):
            times = read_distribution(given[key], self._names)
            for argument in times.arguments:
                self._without_state(argument)
        return times
