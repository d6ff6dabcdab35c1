"""``cost``: what a QNode would spend, found without running it."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pennylane as qml
from pennylane.devices.qubit.sampling import get_num_shots_and_executions
from pennylane.operation import Channel, Operator
from pennylane.tape import QuantumScript

from ..plugins import Provider, layers_of, vendor_of
from ..simulator import MixedDevice
from ._batches import BATCH_SIZE, batches
from ._qnodes import check_is_qnode
from ._workload import Workload


@dataclass(frozen=True)
class Cost:
    """What :func:`cost` returns.

    Attributes:
        circuits: How many circuits the device runs.
        shots: The shots of all circuits together, or None if they are analytic.
        max_entanglers: The two-qubit gates of the deepest circuit, as the plugin hands it on.
        jobs: How many jobs :func:`run` sends with its default ``batch_size``, or None if the
            device is no plugin of a provider.
        qpu_seconds: An estimate of the time on the machine, if the backend gives durations.

    **Example**

    >>> print(nrpe.Cost(circuits=1600, shots=10**7, max_entanglers=1000))
    1,600 circuits, 10,000,000 shots, up to 1,000 two-qubit gates in a circuit
    """

    circuits: int
    shots: int | None
    max_entanglers: int
    jobs: int | None = field(default=None, compare=False)
    qpu_seconds: float | None = field(default=None, compare=False)

    def __str__(self) -> str:
        shots = "no" if self.shots is None else f"{self.shots:,}"
        return (
            f"{self.circuits:,} circuits, {shots} shots, "
            f"up to {self.max_entanglers:,} two-qubit gates in a circuit"
            + ("" if self.jobs is None else f"; {self.jobs:,} job{'s' * (self.jobs != 1)}")
            + ("" if self.qpu_seconds is None else f", about {self.qpu_seconds:,.1f} s on the QPU")
        )


def cost(qnode: qml.QNode, /, *args: Any, **kwargs: Any) -> Cost:
    """Count the circuits, shots, entanglers and jobs of a run, and check the device's settings.

    Nothing is sent to the device. What no job of the provider could hold is refused.
    Gates that a noise model inserts are not counted.

    Args:
        qnode: Any QNode, with its transforms.
        *args: The QNode's arguments.
        **kwargs: The QNode's keyword arguments.

    Returns:
        The counts.

    **Example**

    >>> @nrpe.phase_estimation(depths=20, num_instances=16)
    ... @qml.qnode(qml.device("default.qubit"), shots=1600)
    ... def experiment():
    ...     qml.Hadamard(0)
    ...     nrpe.repeat(qml.SISWAP([0, 1]))
    ...     return qml.expval(qml.X(0)), qml.expval(qml.Y(0))
    >>> print(nrpe.cost(experiment))
    640 circuits, 64,000 shots, up to 40 two-qubit gates in a circuit
    """
    check_is_qnode(qnode)
    work = Workload(qnode, args, kwargs, with_noise=False)
    if isinstance(work.adapter, Provider):
        return _on_provider(work, work.adapter)
    return _on_plugin(work, _without_noise(qnode.device))


def _on_provider(work: Workload, provider: Provider) -> Cost:
    jobs = circuits = shots = 0
    shapes: set[Any] = set()
    durations = []
    for job in batches(work, (), None, order_seed=0, entropy=0):
        each = job.tapes[0].shots.total_shots
        jobs, circuits, shots = jobs + 1, circuits + len(job.tapes), shots + each * len(job.tapes)
        shapes.update(provider.program_of(tape).shape for tape in job.tapes)
        durations += [provider.size(tape).load(each).get("seconds") for tape in job.tapes]
    known = [seconds for seconds in durations if seconds is not None]
    seconds = sum(known) + jobs * provider.seconds_per_job if known == durations else None
    entanglers = (sum(_count_entanglers(s.op) for s in shape.steps if s.op) for shape in shapes)
    return Cost(circuits, shots or None, max(entanglers, default=0), jobs, seconds)


def _on_plugin(work: Workload, device: Any) -> Cost:
    # Devices split a tape by its measurements, so one tape of each kind tells for all.
    counts: Counter[tuple] = Counter()
    examples: dict[tuple, QuantumScript] = {}
    deepest, most = None, -1
    for tape, count in _representatives(work):
        kind = (tuple(tape.measurements), tape.shots, tape.batch_size)
        counts[kind] += count
        examples.setdefault(kind, tape)
        if (wide := sum(len(op.wires) > 1 for op in tape.operations)) > most:
            deepest, most = tape, wide
    if deepest is None:
        return Cost(0, None, 0)
    circuits = shots = 0
    for kind, count in counts.items():
        for sent in _as_sent(examples[kind], device):
            executions, used = get_num_shots_and_executions(sent)
            circuits += count * executions
            shots += count * used
    entanglers = max(sum(map(_count_entanglers, t.operations)) for t in _as_sent(deepest, device))
    jobs = _count_jobs(work, circuits) if vendor_of(device) else None
    return Cost(circuits, shots or None, entanglers, jobs)


def _count_jobs(work: Workload, circuits: int) -> int:
    work.check()
    caps = work.adapter.limits.per_job
    per_job = min(caps.get("circuits", BATCH_SIZE), BATCH_SIZE)
    if per_job == 1 or caps.keys() <= {"circuits"}:
        return math.ceil(circuits / per_job)
    return sum(1 for _ in batches(work, (), BATCH_SIZE, order_seed=0, entropy=0))


def _representatives(work: Workload) -> Iterator[tuple[QuantumScript, int]]:
    """Yield tapes, and how many each stands for. A sweep's deepest stand for all its others."""
    if work.later or not work.sweeps:
        yield from ((tape, 1) for tape in work.all_tapes())
        return
    for sweep in work.sweeps:
        deepest = sweep.circuits.deepest()
        yield from ((sweep.tape(number), len(sweep) // len(deepest)) for number in deepest)


def _without_noise(device: Any) -> Any:
    device = next(d for d in layers_of(device) if "_original_device" not in vars(d))
    return MixedDevice(device.wires, seed=0) if isinstance(device, MixedDevice) else device


def _as_sent(tape: QuantumScript, device: Any) -> Sequence[QuantumScript]:
    deferred = qml.devices.ExecutionConfig(mcm_config=qml.devices.MCMConfig("deferred"))
    return device.preprocess_transforms(device.setup_execution_config(deferred, tape))([tape])[0]


def _count_entanglers(op: Operator) -> int:
    not_gates = (Channel, qml.Barrier, qml.Snapshot, qml.GlobalPhase, qml.Identity)
    if len(op.wires) < 2 or isinstance(op, not_gates):
        return 0
    if len(op.wires) == 2 or not op.has_decomposition:
        return 1
    with qml.QueuingManager.stop_recording():
        return sum(map(_count_entanglers, op.decomposition()))
