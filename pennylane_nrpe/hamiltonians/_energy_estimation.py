"""``energy_estimation``: a Hamiltonian and a state as a QNode that returns their energies."""

import math
import reprlib
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

from .._arguments import Seed, checked_count, checked_flag, checked_real
from ..plugins import checked_skips, find_caller
from ..qpe import Asked, checked_depths, combining_estimates, phase_estimation
from ..routing import checked_coupling_map
from ..spectrum import warn_user
from ._design import plan_for
from ._estimate import EnergyEstimate, check_verify
from ._pauli_sum import read_hamiltonian
from ._plan import EnergyPlan
from ._problem import Problem
from ._states import read_state
from ._sweeps import circuit_of, sweeps_of
from ._terms import terms_of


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
    taper: bool | None = None,
    **options: Any,
) -> qml.QNode:
    """Return a QNode that measures the energies of the eigenstates that ``state`` overlaps.

    The QNode runs :func:`phase_estimation` on Trotter steps of two sizes, and extrapolates to a
    step of zero. Call it, or pass it to :func:`run`, :func:`run_until` or :func:`cost`.

    Args:
        hamiltonian: A Hermitian sum of Pauli words on any wires, or Qiskit's ``SparsePauliOp``,
            whose qubit i becomes wire i. It may also be, or contain, a ``qml.Hermitian`` or a
            ``qml.SparseHamiltonian`` on at most 12 wires and with at most 4,096 Pauli words.
        state: The initial state. This is a bit string, such as ``"1100"`` or ``[1, 1, 0, 0]``, or a
            quantum function with no arguments that prepares the state.
        device: Any PennyLane device. If it declares its wires, it may need a spare wire for a
            control qubit.
        shots: The number of shots for each depth and each measurement basis, on average over the
            two step sizes. With ``None`` the signal is exact, unless the device has shots of its
            own.
        seed: The seed of the random twirls. An int or a ``numpy.random.SeedSequence`` gives the
            same twirls at every call. A ``numpy.random.Generator`` or ``None`` gives new twirls at
            every call.
        time_step: The larger Trotter step, in the inverse unit of ``hamiltonian``. The default is
            short enough that different energies give different phases, and it balances the Trotter
            error against the noise, if that is known.
        depths: How often the step is repeated. A number L means all depths from 1 to L, and a
            sequence may have gaps. By default there are 24 depths if one level dominates the state,
            and otherwise 80. There are fewer if the signal decays earlier.
        wires: The wire of each bit of ``state``. By default these are the wires of ``hamiltonian``.
            Numbers are put in ascending order. Other labels follow the order of the device, or else
            that of the Hamiltonian.
        taper: Whether to remove the qubits whose values are fixed by a conserved parity. By default
            they are removed if that saves two-qubit gates.
        **options: Further options of :func:`phase_estimation`. The most useful are
            ``layout="best"``, which chooses the best qubits of a machine, and ``num_instances``,
            the number of twirled circuits at each depth. ``verify`` and ``pairs`` are chosen for
            you.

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
    given = {"seed": seed, "time_step": time_step, "depths": depths, "taper": taper, **options}
    sentence, acted_on = read_hamiltonian(hamiltonian)
    declared = _declared_wires(device)
    start = read_state(state, acted_on, wires, declared)
    _check_wires(start.wires, declared)
    taper = None if taper is None else checked_flag("taper", taper)
    constant = float(sentence.get(qml.pauli.PauliWord({}), 0))
    problem = Problem(terms_of(sentence, start.wires), constant, start, declared, taper).reduced
    route = problem.plain_route
    depths = None if depths is None else _checked_depths(depths)
    time_step = None if time_step is None else _checked_step(time_step)
    step = time_step or problem.scales.time_step(route.speed)
    plan = plan_for(problem, route, step, is_step_given=True)
    options = _for_plan(options, plan)
    if plan.may_alias:
        warn_user(plan.aliasing_warning())
    gates = circuit_of(route, step, 1)

    def experiment() -> Any:
        for op in gates:
            qml.apply(op)
        return qml.expval(qml.X([route.probe])), qml.expval(qml.Y([route.probe]))

    described = [*_described(sentence), start.wires, start.flips(start.bits), start.gates]

    @combining_estimates(Asked(given, described))
    def at_each_step_size(tape: QuantumScript) -> tuple[list[QuantumScript], Callable]:
        plan, tapes = sweeps_of(problem, time_step, depths, options, tape, find_caller())
        return tapes, lambda estimates: EnergyEstimate._from_phases(estimates, plan)

    budget = {} if shots is None else {"shots": checked_count("shots", shots)}
    qnode = qml.transform(at_each_step_size)(qml.QNode(experiment, device, **budget))
    return phase_estimation(qnode, depths or problem.scales.depth, seed=seed, **options)


def _described(sentence: qml.pauli.PauliSentence) -> list[Any]:
    """Return the words and their coefficients, in no unit, and without what is only rounding."""
    scale = max((abs(value) for word, value in sentence.items() if word), default=0) or 1.0
    terms = sorted(
        (repr(sorted(word.items(), key=repr)), value / scale) for word, value in sentence.items()
    )
    return [math.log(scale), [term for term in terms if abs(term[1]) > 1e-10]]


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
