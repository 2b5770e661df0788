"""Run cases in processes of their own, so that an abort or a hang ends only one case."""

from __future__ import annotations

import faulthandler
import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection

from referee.crossing.cases import RUNS_OF_A_SHAPE, draw_case
from referee.crossing.trial import Outcome, try_case

_HUNG_SECONDS = 400  # for a case, with its compiling and its second timing


class _Worker:
    def __init__(self, seed: int, most_events: float) -> None:
        self._settings = seed, most_events
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, *self._settings), daemon=True)
        self._process.start()
        theirs.close()

    def end(self) -> None:
        self._process.kill()
        self._process.join()

    def outcome(self, number: int) -> Outcome:
        self._pipe.send(number)
        try:
            if self._pipe.poll(_HUNG_SECONDS):
                outcome: Outcome = self._pipe.recv()
                return outcome
            verdict, detail = "overrun", f"no end in {_HUNG_SECONDS} s"
        except (EOFError, OSError):
            verdict, detail = "crash", "its process died"
        self.end()
        self._start()
        case = draw_case(self._settings[0], number, self._settings[1])
        return Outcome(number, case.description, case.events, verdict, detail)


def _serve(pipe: Connection, seed: int, most_events: float) -> None:
    faulthandler.enable()
    while True:
        pipe.send(try_case(seed, pipe.recv(), most_events))


def outcomes_of(numbers: Sequence[int], seed: int, most: float, count: int) -> Iterator[Outcome]:
    """The outcomes of these cases, on `count` processes at a time.

    Each shape has a process of its own, as Numba never frees what it has compiled.
    """

    def of_shape(shape: int) -> list[Outcome]:
        worker = _Worker(seed, most)
        try:
            return [worker.outcome(n) for n in numbers if n // RUNS_OF_A_SHAPE == shape]
        finally:
            worker.end()

    threads = ThreadPoolExecutor(count)
    try:
        for some in threads.map(of_shape, dict.fromkeys(n // RUNS_OF_A_SHAPE for n in numbers)):
            yield from some
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
