"""The shape of every adapter, and the default one, which hands plain tapes to the device."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import pennylane as qml
from pennylane.tape import QuantumScript

from ..machines import Limits, Size
from ..templates import Batch, takes_packed_tapes, unpacked
from ._devices import is_known_simulator, layers_of, package_of
from ._packing import packed

Item = TypeVar("Item")


class Adapter:
    """How circuits become jobs on one device: submit a job, and then collect it."""

    writes_circuits = False  # whether it goes past the plugin, to the provider's own interface
    needs_equal_shots = False  # for all circuits of one job
    jobs_at_once = 1
    neighbours = 1  # circuits of one depth that should share a job, since they share its template
    seconds_per_job = 0.0
    identity: Mapping[str, Any] = {}  # what a checkpoint knows of it, beside its device

    def __init__(self, device: Any, options: Mapping[str, Any]) -> None:
        self.device, self.options = device, options

    def __reduce__(self) -> tuple:
        return type(self), (self.device, self.options)

    @property
    def limits(self) -> Limits:
        """A plugin that sends a job for each circuit gets one at a time, so that none is lost."""
        return Limits({"circuits": 1} if _runs_one_by_one(self.device) else {})

    @property
    def is_simulator(self) -> bool:
        """Whether the device is known to take no time on a QPU."""
        return is_known_simulator(layers_of(self.device)[-1])

    @property
    def obstacle_to_timing(self) -> str | None:
        """Why the time that is billed is not that of the jobs, if it is not."""
        return None

    @property
    def can_fetch(self) -> bool:
        """Whether a job outlives this process, and can be found again by its id."""
        return False

    @property
    def can_find(self) -> bool:
        """Whether a job whose id was never seen can be found by a tag that it was sent with."""
        return False

    @property
    def is_dry_run(self) -> bool:
        """Whether the provider only checks jobs, and measures nothing."""
        return False

    @property
    def price_of_a_shot(self) -> float | None:
        """In US dollars, if the device states it."""
        return None

    def prepare(self, tape: QuantumScript, shots_at_a_time: int | None = None) -> Batch:
        """Return the circuits that stand for a tape, or refuse it if no job can hold them.

        ``shots_at_a_time`` are those of each part, where an earlier run has split the tape.
        """
        return [tape], _only

    def size(self, tape: QuantumScript) -> Size:
        """Return what a prepared circuit takes."""
        return Size()

    def split_shots(self, tape: QuantumScript, each: int | None = None) -> tuple[int, int]:
        """Return in how many parts a circuit runs, and the shots of each."""
        shots = tape.shots.total_shots
        if each is not None:
            return -(-shots // each), each
        return self.limits.shots_at_a_time(self.size(tape), shots)

    def check(self, tape: QuantumScript) -> None:
        """Refuse a circuit that no job can hold, if :meth:`prepare` has not."""

    def jobs(
        self,
        items: Iterable[Item],
        tape_of: Callable[[Item], QuantumScript],
        batch_size: float = math.inf,
    ) -> Iterator[list[Item]]:
        """Yield the items, as many at a time as one job holds."""
        caps = self.limits.per_job

        def load_of(item: Item) -> dict[str, float]:
            tape = tape_of(item)
            return self.size(tape).load(tape.shots.total_shots or 0)

        per_job = {**caps, "circuits": min(caps.get("circuits", math.inf), batch_size)}
        return packed(items, load_of, per_job, equal_shots=self.needs_equal_shots)

    def submit(self, tapes: Sequence[QuantumScript], tag: str | None = None) -> Any:
        """Send one job, and return a handle on it. It bears the ``tag``, if :attr:`can_find`."""
        tapes = tapes if takes_packed_tapes(self.device) else list(map(unpacked, tapes))
        return qml.execute(tapes, self.device, **self.options)

    def collect(self, job: Any, tapes: Sequence[QuantumScript]) -> Iterator[tuple[int, Any]]:
        """Wait for a job, and yield each circuit's index and result. Raise if any is missing."""
        return zip(range(len(tapes)), job, strict=True)

    @property
    def reports_time(self) -> bool:
        """Whether the provider tells how long each job has taken."""
        return False

    def seconds_used(self, job: Any) -> float | None:
        """Return the time on the QPU that the provider reports for a job that has ended."""
        return None

    def id_of(self, job: Any) -> str:
        """Return the provider's name for a job, if :attr:`can_fetch`."""
        raise NotImplementedError

    def fetch(self, job_id: str) -> Any:
        """Return a handle on a job that was sent earlier, if :attr:`can_fetch`."""
        raise NotImplementedError

    def find(self, tag: str) -> Any:
        """Return a handle on the job with this tag or else None, if :attr:`can_find`."""
        raise NotImplementedError

    def check_with_provider(self, tapes: Sequence[QuantumScript]) -> None:
        """Send one job and raise if the provider finds fault with it, if :attr:`is_dry_run`."""
        raise NotImplementedError

    def has_failed(self, job: Any) -> bool:
        """Tell whether the provider has given a job up, if :attr:`can_fetch`."""
        raise NotImplementedError


def _only(results: Sequence[Any]) -> Any:
    return results[0]


def _runs_one_by_one(device: Any) -> bool:
    inner = layers_of(device)[-1]
    if isinstance(inner, qml.devices.LegacyDevice):
        return type(inner).batch_execute.__module__.startswith("pennylane.")
    if package_of(inner) == "braket":
        return not inner._parallel and inner._max_program_set_executables is None
    return package_of(inner) == "pennylane_qiskit"
