"""A Dask cluster as an executor that notices when its scheduler is gone."""

from __future__ import annotations

import asyncio
import logging
import socket
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

from ssfw._core.errors import LOSS, InputError, quote

_CONNECT_SECONDS = 10


class Disconnected(Exception):
    """Ends the sampling as Ctrl-C does. It is no RunError, which a job might tolerate."""


class Cluster(Executor):
    """An executor on a Dask client.

    Dask's own leaves its futures pending, or logs tracebacks, when the scheduler is lost.
    """

    def __init__(self, client: Any, options: dict[str, Any]) -> None:
        self._client, self._options = client, {**options, "pure": False}
        self._address, self._stream = client.scheduler.address, client.scheduler_comm
        self.loss = ""
        """The message, once a loss has cut the run short."""

    def check(self) -> None:
        # A client that has connected again has forgotten its futures.
        client, stream = self._client, self._stream
        if client.status != "running" or client.scheduler_comm is not stream or stream.closed():
            raise self._lost()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        self.check()
        try:
            remote = self._client.submit(fn, *args, **kwargs, **self._options)
        except Exception:
            self.check()
            raise
        return asyncio.run_coroutine_threadsafe(self._fetch(remote), self._client.loop.asyncio_loop)

    async def _fetch(self, remote: Any) -> Any:
        try:
            return await remote
        except Exception:
            if remote.status == "error":  # the batch's own
                raise
            raise self._lost() from None
        finally:
            remote.release()

    def _lost(self) -> Disconnected:
        self.loss = (
            f"{LOSS} at {self._address} ended the run early. Start the scheduler again and "
            "repeat the command; with --checkpoint, a run goes on from where it stopped"
        )
        return Disconnected(self.loss)


def loss_of(executor: Executor | None) -> str:
    return executor.loss if isinstance(executor, Cluster) else ""


@contextmanager
def connected(scheduler: Any, executor: Any) -> Iterator[tuple[Executor | None, int | None]]:
    """The executor that a run was given, with its number of workers if that is known."""
    if scheduler is None:
        yield _given(executor)
        return
    if executor is not None:
        raise InputError("give scheduler or executor, not both")
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError("--scheduler needs one more package: pip install distributed") from None
    try:
        # A client that fails to connect lingers, and prints a traceback as it goes.
        if not str(scheduler).startswith("inproc:"):
            socket.create_connection(
                get_address_host_port(str(scheduler)), _CONNECT_SECONDS
            ).close()
        client = Client(str(scheduler), timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, OverflowError, NotImplementedError) as error:
        raise InputError(f"--scheduler: cannot connect to {quote(scheduler)}: {error}") from None

    def while_connected(record: logging.LogRecord) -> bool:
        """Dask logs a closed connection and its tries to mend it. The run has its own message."""
        return record.levelno > logging.INFO and client.status == "running"

    logs = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched")]
    for log in logs:
        log.addFilter(while_connected)
    try:
        with client:
            found, count = _given(client)
            if count is None:
                raise InputError(f"--scheduler: {quote(scheduler)} has no workers")
            yield found, count
    finally:
        for log in logs:
            log.removeFilter(while_connected)


def _given(executor: Any) -> tuple[Executor | None, int | None]:
    client = getattr(executor, "_client", executor)  # of Dask's own executor
    if hasattr(client, "get_executor"):
        if client.status != "running":
            raise InputError(f"executor: the Dask client is {client.status}; connect a new one")
        threads = sum(client.nthreads().values())
        return Cluster(client, getattr(executor, "_kwargs", {})), threads or None
    if executor is None or isinstance(executor, Executor):
        return executor, getattr(executor, "_max_workers", None)
    raise InputError(f"executor must be one of concurrent.futures, not {quote(executor)}")
