"""What holds for IBM's machines, and for no other vendor's backend."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...machines import Limits

# From IBM's pages on job limits, on the maximum execution time and on workload usage.
LIMITS = Limits(
    {
        "shots": 10_000_000,
        "instructions on a qubit": 26_800_000,
        "two-qubit gates": 5_000_000,
        "seconds": 3 * 3600 - 60,
    }
)
INSTRUCTIONS = {"barrier": 0, "rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17}
OTHER_INSTRUCTIONS, START_INSTRUCTIONS = 5, 50
SECONDS_PER_JOB = 2.0
_USUAL_REP_DELAY = 250e-6
_SHARE_OF_THE_TIME = 0.8  # of max_execution_time, since the time of a job is only estimated


def rep_delay(backend: Any) -> float:
    """Return the wait between two shots, unless the user sets another."""
    configuration = getattr(backend, "configuration", lambda: None)()
    delay = getattr(configuration, "default_rep_delay", None)
    return _USUAL_REP_DELAY if delay is None else delay


def is_of_ibm(backend: Any) -> bool:
    """Tell IBM's backends, real or fake, from all others."""
    return _comes_from(backend, "qiskit_ibm_runtime.")


def is_simulator(backend: Any) -> bool:
    """Tell whether a backend is one of the simulators of Qiskit itself."""
    packages = (
        "qiskit_aer.",
        "qiskit.providers.fake_provider.",
        "qiskit.providers.basic_provider.",
    )
    return _comes_from(backend, packages)


def _comes_from(backend: Any, packages: str | tuple[str, ...]) -> bool:
    return any(kind.__module__.startswith(packages) for kind in type(backend).__mro__)


def limits_within(max_execution_time: float | None) -> Limits:
    """Return the limits of a job that IBM will cancel after so many seconds."""
    if max_execution_time is None:
        return LIMITS
    seconds = _SHARE_OF_THE_TIME * max(max_execution_time - SECONDS_PER_JOB, max_execution_time / 4)
    return Limits({**LIMITS.per_job, "seconds": min(seconds, LIMITS.per_job["seconds"])})


def is_in_a_session(session: Any) -> bool:
    """Tell whether jobs join this session, or one that a ``with`` block has opened."""
    from qiskit_ibm_runtime import Batch
    from qiskit_ibm_runtime.utils.default_session import get_cm_session

    session = session or get_cm_session()
    return session is not None and not isinstance(session, Batch)


def seconds_billed(job: Any) -> float | None:
    """Return the time of a job that has ended, or None while IBM is still working it out."""
    usage = job.metrics().get("usage") or {}
    if usage.get("status") == "pending":
        return None
    return usage.get("qpu_charge_time_seconds", usage.get("quantum_seconds"))


def sampler_class() -> Any:
    """Return the Sampler that the installed runtime recommends."""
    import qiskit_ibm_runtime

    release = tuple(map(int, qiskit_ibm_runtime.__version__.split(".")[:2]))
    if release < (0, 50):
        return qiskit_ibm_runtime.SamplerV2
    from qiskit_ibm_runtime.executor_sampler import SamplerV2

    return SamplerV2


@contextmanager
def without_repeated_posts(service: Any) -> Iterator[None]:
    """IBM's client repeats a POST after a server error, and each may create a job that is billed.

    The plain policy of urllib3 repeats only questions, and what cannot have reached the server. But
    it would repeat anything after one of its "other" errors, such as one of TLS.
    """
    from urllib3.util import Retry

    clients = [
        getattr(service, "_active_api_client", None),
        *getattr(service, "_api_clients", {}).values(),
    ]
    adapters = {
        adapter for client in filter(None, clients) for adapter in client._session.adapters.values()
    }
    policies = {adapter: adapter.max_retries for adapter in adapters}
    for adapter, old in policies.items():
        kept = ("total", "connect", "backoff_factor", "status_forcelist")
        adapter.max_retries = Retry(other=0, **{name: getattr(old, name) for name in kept})
    try:
        yield
    finally:
        for adapter, old in policies.items():
            adapter.max_retries = old
