"""Run tasks on a Dask cluster."""

import asyncio
import importlib.metadata
import logging
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import dask.config
import pyarrow as pa
from distributed import Client, KilledWorker, Security, rpc, wait

from ellipcli.batching.workers.identity import identity, mismatch
from ellipcli.batching.workers.process_settings import ProcessSetting, one_blas_thread
from ellipcli.batching.workers.shuffling import shuffle_on_dask
from ellipcli.common.messages import Message
from ellipcli.common.runtime import Runtime, map_in_order
from ellipcli.errors import EllipcliError, OptionError

# How long to wait for a scheduler's answer, for a first worker, and between looks at a
# running task.
_CONNECT_SECONDS = 5
_WORKER_SECONDS = 60
_POLL_SECONDS = 0.5


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Silence Dask's log, since errors reach the user as ours.

    Its warning about large tasks is off too. It advises scattering the data, but each
    task goes to one worker, once.
    """
    logger = logging.getLogger("distributed")
    with ExitStack() as stack:
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        never = {"distributed.admin.large-graph-warning-threshold": "1 PB"}
        stack.enter_context(dask.config.set(never))
        yield


_quiet = ProcessSetting(_quiet_dask)


@contextmanager
def connect(address: str) -> Iterator[Runtime]:
    """A runtime whose work runs on the cluster."""
    with _quiet:
        _check_dask_versions(address)
        with _client(address) as client:
            _await_worker(client)
            _check_identities(client)
            run = partial(_run_task, identity())
            collect = partial(_collect, client)

            def compute(tasks: list[Any]) -> Iterator[Any]:
                futures = client.compute(tasks)[::-1]
                return (collect(futures.pop()) for _ in tasks)

            # Enough tasks under way that no worker waits for its next.
            window = 4 * sum(client.nthreads().values())
            submit = partial(client.submit, run, pure=False)
            yield Runtime(
                share_out=partial(map_in_order, submit, collect, window),
                shuffle=partial(shuffle_on_dask, compute, run),
                on_every_worker=partial(_on_every_worker, client),
            )


def _on_every_worker(client: Client, function: Callable[[], Any]) -> list[Any]:
    return list(client.run(function, on_error="return").values())


def _check_dask_versions(address: str) -> None:
    """Refuse a cluster with another version of Python or Dask.

    This asks by a bare message, which any version understands. A client of another
    version may fail in any way.
    """

    async def ask() -> dict[str, Any]:
        arguments = Security().get_connection_args("client")
        connection = rpc(address, timeout=_CONNECT_SECONDS, connection_args=arguments)
        async with connection as scheduler:
            found = {"scheduler": await scheduler.versions()}
            workers = await scheduler.broadcast(
                msg={"op": "versions"}, on_error="ignore"
            )
        return found | {f"worker {name}": own for name, own in workers.items()}

    try:
        # The caller may have an event loop of its own.
        with ThreadPoolExecutor(1) as apart:
            asking = asyncio.wait_for(ask(), 2 * _CONNECT_SECONDS)
            answers = apart.submit(asyncio.run, asking).result()
    except (OSError, ValueError, TypeError) as error:
        raise _no_scheduler(address, error) from error
    for who, versions in answers.items():
        refuse_other_versions(who, versions["packages"])


def refuse_other_versions(who: str, packages: dict[str, str]) -> None:
    """Raise EllipcliError unless these are our versions of Python and Dask.

    Functions are sent as bytecode, which crashes any other minor version of Python.
    """
    their_python = ".".join(packages["python"].split(".")[:2])
    pairs = {
        "Python": (their_python, "{}.{}".format(*sys.version_info)),
        "Dask": (packages["distributed"], importlib.metadata.version("distributed")),
    }
    for name, (theirs, own) in pairs.items():
        if theirs != own:
            raise EllipcliError(
                f"the Dask {who} has {name} {theirs}, where this machine has {own}; "
                "install the same version everywhere"
            )


def _no_scheduler(address: str, error: Exception) -> OptionError:
    template = (
        "no Dask scheduler answers at {address} ({why}). Start one with `dask "
        "scheduler`, or leave out {--scheduler}"
    )
    why = str(error) or "timed out"
    return OptionError(Message(template, address=address, why=why))


@contextmanager
def _client(address: str) -> Iterator[Client]:
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise _no_scheduler(address, error) from error
    try:
        yield client
    finally:
        client.close(timeout=1)


def _await_worker(client: Client) -> None:
    """Return once the cluster has a worker. Raises EllipcliError if none comes."""
    if client.nthreads():
        return
    logger = logging.getLogger("ellipcli")
    logger.warning("the scheduler has no workers; waiting for one")
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError as error:
        raise EllipcliError(
            f"no Dask worker joined in {_WORKER_SECONDS} s. Start one with `dask "
            "worker ADDRESS`"
        ) from error


def _check_identities(client: Client) -> None:
    """Refuse a cluster with a worker that would give other results than we do."""

    def installed() -> dict[str, str] | None:  # local, so that it is sent by value
        try:
            from ellipcli.version import __version__ as version
        except ImportError:
            return None
        try:
            from ellipcli.batching.workers.identity import identity as own
        except ImportError:
            return {"ellipcli": version}
        return own()

    for worker, theirs in client.run(installed, on_error="return").items():
        if isinstance(theirs, OSError):  # it has left the cluster
            continue
        if isinstance(theirs, BaseException):
            raise EllipcliError(
                f"the Dask worker {worker} cannot run ellipcli ({theirs!r}); check "
                "its logs"
            )
        _refuse_mismatch(f"the Dask worker {worker}", identity(), theirs)


def _refuse_mismatch(
    who: str, own: dict[str, str], theirs: dict[str, str] | None
) -> None:
    if found := mismatch(own, theirs):
        raise EllipcliError(
            f"{who} has {found}; install the same ellipcli and NumPy on every worker, "
            "and restart it"
        )


def _run_task(
    expected: dict[str, str], function: Callable[[Any], Any], item: Any
) -> Any:
    """Run one task on a worker, whose identity must be that of the client."""
    _refuse_mismatch("a Dask worker that joined late", expected, identity())
    with one_blas_thread:  # a worker may live in the caller's own process
        outcome = function(item)
    # Arrow keeps what was freed, and Dask counts that against the worker's limit.
    pa.default_memory_pool().release_unused()
    return outcome


def _collect(client: Client, future: Any) -> Any:
    """Wait for a task's result.

    Dask reruns a lost worker's tasks by itself, but would wait for ever if none were
    left.
    """
    try:
        while not future.done():
            try:
                with client.as_current():
                    wait([future], timeout=_POLL_SECONDS)
            except TimeoutError:
                if client.status != "running":
                    raise ConnectionError("the scheduler went away") from None
                _await_worker(client)
        return future.result()
    except (CancelledError, KilledWorker, OSError) as error:
        why = str(error) or type(error).__name__
        message = f"the Dask cluster failed ({why}). Check its logs, and run again"
        raise EllipcliError(message) from error
