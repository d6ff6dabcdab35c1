"""``energy_estimation``: a Hamiltonian and a state as a QNode that returns their energies."""

import math
import reprlib
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from .._arguments import Seed, checked_count, checked_real
from ..plugins import checked_skips
from ..qpe import Asked, checked_depths, combining_estimates, phase_estimation, repeat
from ..routing import checked_coupling_map
from ..spectrum import warn_user
from ..transforms import to_cycles
from ._estimate import EnergyEstimate, check_verify
from ._pauli_sum import read_hamiltonian
from ._plan import EnergyPlan
from ._routes import Route, choose_route
from ._scales import Scales
from ._states import read_state
from ._terms import terms_of
from ._trotter import needs_symmetry


@qml.QueuingManager.stop_recording()
def energy_estimation(
    hamiltonian: Any,
    state: str | Sequence[int] | Callable[[], Any],
    device: Any,
    *,
    shots: int | None = None,
    seed: Seed = None,
    time_step: float | None = None,
    depths: int | Sequence[int] | None = None,
    wires: Sequence[Hashable] | None = None,
    **options: Any,
) -> qml.QNode:
    """Return a QNode that measures the energies of the eigenstates that ``state`` overlaps.

    It runs :func:`phase_estimation` on Trotter steps of two sizes, and extrapolates to a step of
    zero. Call it, or pass it to :func:`run` and :func:`cost`.

    Args:
        hamiltonian: A Hermitian sum of Pauli words on any wires, or Qiskit's ``SparsePauliOp``,
            whose qubit i is wire i. It may also be, or contain, a ``qml.Hermitian`` or a
            ``qml.SparseHamiltonian`` on at most 12 wires, with at most 4,096 Pauli words.
        state: A bit string, as text or as a sequence; or a quantum function with no arguments.
        device: Any device. If it declares wires, it may need a spare one for a control qubit.
        shots: The budget of one depth, one quadrature and one step size. With ``None`` the
            signal is exact, unless the device has shots of its own.
        seed: The seed of the twirls, as in :func:`phase_estimation`.
        time_step: The larger Trotter step, in the inverse unit of ``hamiltonian``. By default it
            is short enough not to alias.
        depths: As in :func:`phase_estimation`. By default 24 if one level dominates, and else 80.
        wires: The wire of each bit of ``state``. By default those of ``hamiltonian``: ascending
            if they are numbers, and else in the device's order, or in their own.
        **options: Further keywords of :func:`phase_estimation`, such as ``num_instances``.
            The route decides on ``verify`` and ``pairs``.

    Returns:
        A QNode with no arguments, which returns an :class:`EnergyEstimate`.

    **Example**

    >>> hamiltonian = qml.X(0) @ qml.X(1) + qml.Y(0) @ qml.Y(1) + 1.5 * qml.Z(0) + 10 * qml.I(0)
    >>> experiment = nrpe.energy_estimation(hamiltonian, "10", qml.device("nrpe.mixed"), seed=7)
    >>> estimate = experiment()
    >>> estimate.energies.round(2), estimate.weights.round(1)
    (array([ 7.5, 12.5]), array([0.8, 0.2]))
    """
    if "coupling_map" in options:
        options["coupling_map"] = checked_coupling_map(options["coupling_map"])
    given = {"seed": seed, "time_step": time_step, "depths": depths, **options}
    sentence, acted_on = read_hamiltonian(hamiltonian)
    declared = _declared_wires(device)
    start = read_state(state, acted_on, wires, declared)
    _check_wires(start.wires, declared)
    terms = terms_of(sentence, start.wires)
    amplitudes = start.amplitudes(start.bits)
    scales = Scales.of(terms, amplitudes)
    is_symmetric = needs_symmetry(terms, amplitudes, is_concentrated=scales.is_concentrated)
    route = choose_route(terms, start, declared, is_symmetric=is_symmetric)
    depths = _checked_depths(scales.depth if depths is None else depths)
    step = scales.time_step(route.speed) if time_step is None else _checked_step(time_step)
    constant = float(sentence.get(qml.pauli.PauliWord({}), 0))
    plan = EnergyPlan.of(route, scales, constant, step)
    options = _for_plan(options, plan)
    if plan.may_alias:
        warn_user(plan.aliasing_warning())
    circuits = [_circuit(route, *size, options.get("num_instances") == 0) for size in plan.steps]

    def experiment() -> Any:
        for op in circuits[0]:
            qml.apply(op)
        return qml.expval(qml.X(route.probe)), qml.expval(qml.Y(route.probe))

    problem = [*_described(sentence), start.wires, start.flips(start.bits), start.gates]

    @combining_estimates(Asked(given, problem), plan)
    def at_each_step_size(tape: QuantumScript) -> tuple[list[QuantumScript], Callable]:
        tapes = [tape.copy(operations=gates) for gates in circuits]
        return tapes, lambda estimates: EnergyEstimate._from_phases(estimates, plan)

    budget = {} if shots is None else {"shots": checked_count("shots", shots)}
    qnode = qml.transform(at_each_step_size)(qml.QNode(experiment, device, **budget))
    return phase_estimation(qnode, depths, seed=seed, **options)


def _described(sentence: qml.pauli.PauliSentence) -> list[Any]:
    """Return the words and their coefficients, in no unit, and without what is only rounding."""
    scale = max((abs(value) for word, value in sentence.items() if word), default=0) or 1.0
    terms = sorted(
        (repr(sorted(word.items(), key=repr)), value / scale) for word, value in sentence.items()
    )
    return [math.log(scale), [term for term in terms if abs(term[1]) > 1e-10]]


def _circuit(route: Route, step: float, count: int, is_bare: bool) -> list[Operator]:
    formula = route.formula
    prepare, finish = route.prepare + formula.lead_in(step), formula.lead_in(-step) + route.finish
    parts = [prepare, formula.steps(step, count), finish]
    if is_bare:  # with the gates of the twirled run, and so its noise
        parts = [to_cycles(QuantumScript(part))[0][0].operations for part in parts]
    return [*parts[0], repeat(lambda: list(map(qml.apply, parts[1]))), *parts[2]]


def _for_plan(options: dict[str, Any], plan: EnergyPlan) -> dict[str, Any]:
    if "pairs" in options:
        raise TypeError("energy_estimation chooses its own observables, so leave out pairs=.")
    check_verify(options.get("verify"), plan.verifies)
    if plan.verifies:
        return options | {"verify": True}
    skipped = sorted(checked_skips(options.get("skip_checks", False)) | {"reference"})
    return options | {"verify": False, "skip_checks": skipped}


def _declared_wires(device: Any) -> list[Hashable] | None:
    if not isinstance(device, (qml.devices.Device, qml.devices.LegacyDevice)):
        raise TypeError(
            f'device must be a PennyLane device, such as qml.device("nrpe.mixed"), got '
            f"{reprlib.repr(device)}."
        )
    return None if device.wires is None else device.wires.tolist()


def _check_wires(used: Sequence[Hashable], declared: Sequence[Hashable] | None) -> None:
    if declared is not None and (missing := [wire for wire in used if wire not in declared]):
        raise ValueError(
            f"The device has the wires {list(declared)}, and lacks {missing}. Add them, or move "
            "the Hamiltonian with qml.map_wires."
        )


def _checked_depths(depths: Any) -> Sequence[int]:
    checked = checked_depths(depths)
    stride = (
        checked.step if isinstance(checked, range) else math.gcd(*(d - checked[0] for d in checked))
    )
    if abs(stride) > 1 and len(checked) > 1:
        raise ValueError(
            f"depths={reprlib.repr(depths)} all lie {abs(stride)} apart, so the energies would "
            "alias. Add two neighbouring depths."
        )
    return checked


def _checked_step(time_step: Any) -> float:
    if not 0 < (step := checked_real("time_step", time_step)) < math.inf:
        raise ValueError(f"time_step must be above 0, or None to choose it, got {time_step!r}.")
    return step
