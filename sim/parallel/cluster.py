"""A `dask.distributed` cluster as a place to run work."""

import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any

from queuetwin.model import InputError

_CONNECT_SECONDS = 5
_SECONDS_WITHOUT_WORKERS = 30
_SECONDS_BETWEEN_QUESTIONS = 0.2


class StopFlag:
    """Set by the client and read by jobs, which ask the scheduler a few times a second at most."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._name = f"queuetwin-stop-{uuid.uuid4().hex}"
        self._asked = 0.0
        self._is_set = False

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_client": None}

    def _event(self) -> Any:
        import distributed

        return distributed.Event(self._name, client=self._client or distributed.get_client())

    def set(self) -> None:
        if not self._is_set:
            self._is_set = True
            self._event().set()

    def __call__(self) -> bool:
        if not self._is_set and time.monotonic() > self._asked + _SECONDS_BETWEEN_QUESTIONS:
            self._is_set, self._asked = self._event().is_set(), time.monotonic()
        return self._is_set


class Cluster:
    """The cluster behind an address or a client. Dask reruns the jobs of a worker that dies."""

    def __init__(self, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "needs dask.distributed; install queuetwin with its 'cluster' extra, "
                'or run: pip install "dask[distributed]"',
                "scheduler",
            ) from None
        self._owns_client = not isinstance(scheduler, distributed.Client)
        self._client: Any = scheduler
        if self._owns_client:
            try:
                self._client = distributed.Client(
                    str(scheduler), timeout=_CONNECT_SECONDS, set_as_default=False
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    f"cannot reach a Dask scheduler at {scheduler} ({error}); check the address, "
                    "or leave it out to run on this machine",
                    "scheduler",
                ) from None
        self._workers_seen = time.monotonic()
        self._pending: set[Any] = set()

    def stop_flag(self) -> StopFlag:
        return StopFlag(self._client)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        self._check_connected()
        local: Future[Any] = Future()

        def deliver(remote: Any) -> None:
            try:
                local.set_result(remote.result())
            except CancelledError:
                local.set_exception(_lost("its scheduler went away"))
            except Exception as error:  # noqa: BLE001 - raised again in the thread that waits
                local.set_exception(_explained(error))
            self._pending.discard(remote)

        remote = self._client.submit(function, *arguments, pure=False)
        self._pending.add(remote)
        remote.add_done_callback(deliver)
        return local

    def check_workers(self) -> None:
        """Fail, rather than wait for ever, on a cluster with no workers."""
        self._check_connected()
        waited = time.monotonic() - self._workers_seen
        try:
            if waited > 1 and self._client.nthreads():
                self._workers_seen = time.monotonic()
            elif waited > _SECONDS_WITHOUT_WORKERS:
                raise _lost(f"it has had no workers for {_SECONDS_WITHOUT_WORKERS} s")
        except OSError:
            raise _lost("its scheduler went away") from None

    def _check_connected(self) -> None:
        if self._client.status != "running":
            raise _lost("its scheduler went away")

    def close(self) -> None:
        if self._owns_client:
            self._client.close()
        elif self._pending and self._client.status == "running":
            self._client.cancel(list(self._pending))


def _lost(reason: str) -> InputError:
    return InputError(f"the cluster cannot run the work: {reason}", "scheduler")


def _explained(error: Exception) -> Exception:
    import distributed

    if isinstance(error, distributed.KilledWorker):
        return _lost("workers kept dying on one job; check their memory")
    return error
