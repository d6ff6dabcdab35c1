"""``cost``: what a QNode would spend, found without running it."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import pennylane as qml
from pennylane.devices.qubit.sampling import get_num_shots_and_executions
from pennylane.tape import QuantumScript

from .._memo import OperatorMemo
from .._operators import count_entanglers
from ..machines import WIRING
from ..plugins import Provider, layers_of, vendor_of
from ..simulator import MixedDevice
from ..spectrum import Cost
from ._batches import BATCH_SIZE, batches, jobs_in_outline
from ._qnodes import check_is_qnode
from ._workload import Workload


def cost(qnode: qml.QNode, /, *args: Any, **kwargs: Any) -> Cost:
    """Count the circuits, shots, two-qubit gates and jobs that a run would take.

    This also checks the settings of the device, and raises an error if a circuit is too large for
    the provider. No circuit is sent. Gates that a noise model inserts are not counted.

    Args:
        qnode: Any QNode, with its transforms.
        *args: The QNode's arguments.
        **kwargs: The QNode's keyword arguments.

    Returns:
        The counts, and the time and the price if the device reports them.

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
        counts = _on_provider(work, work.adapter)
    else:
        counts = _on_plugin(work, _without_noise(qnode.device))
    if work.counter is not work.adapter and counts.shots:  # a trial tells what its machine takes
        on_machine = counted(work, jobs_in_outline(work, None))
        counts = replace(counts, jobs=on_machine.jobs, qpu_seconds=on_machine.qpu_seconds)
    price = work.adapter.price_of_a_shot
    return replace(counts, qubits=work.qubits, price=price and price * (counts.shots or 0))


def counted(work: Workload, in_jobs: Iterable[list[QuantumScript]]) -> Cost:
    """Return the circuits, the shots and the time of these jobs."""
    jobs, counter = list(in_jobs), work.counter
    counts = Counter(tape for job in jobs for tape in job)
    loads = [(counter.size(t).load(t.shots.total_shots), count) for t, count in counts.items()]
    shots = int(sum(load["shots"] * count for load, count in loads))
    seconds = None
    if all("seconds" in load for load, _ in loads):
        seconds = sum(load["seconds"] * count for load, count in loads)
        seconds += len(jobs) * counter.seconds_per_job
    return Cost(counts.total(), shots or None, 0, len(jobs), seconds)


def _on_provider(work: Workload, provider: Provider) -> Cost:
    jobs = list(jobs_in_outline(work, None))
    deepest: Iterable[QuantumScript] = (tape for tape, _ in _representatives(work))
    if work.later or not work.sweeps:
        deepest = (tape for job in jobs for tape in job)
    shapes = {provider.program_of(tape).shape for tape in deepest}
    entanglers_of = OperatorMemo(count_entanglers)
    entanglers = (sum(entanglers_of([s.op for s in shape.steps if s.op])) for shape in shapes)
    return replace(counted(work, jobs), max_entanglers=max(entanglers, default=0))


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
    entanglers_of = OperatorMemo(count_entanglers)
    entanglers = max(sum(entanglers_of(tape.operations)) for tape in _as_sent(deepest, device))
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
    if not isinstance(device, MixedDevice):
        return device
    has_machine = device.noise_model is not None and WIRING in device.noise_model.metadata
    return MixedDevice(None if has_machine else device.wires, seed=0)  # routing may add qubits


def _as_sent(tape: QuantumScript, device: Any) -> Sequence[QuantumScript]:
    deferred = qml.devices.ExecutionConfig(mcm_config=qml.devices.MCMConfig("deferred"))
    return device.preprocess_transforms(device.setup_execution_config(deferred, tape))([tape])[0]
