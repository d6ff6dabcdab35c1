"""The public transforms: ``randomized_compile`` and ``to_cycles``."""

import warnings
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from .._arguments import Seed
from ..plugins import (
    Caller,
    check_device,
    checked_skips,
    entangler_for,
    find_caller,
    noise_models_of,
    once_for_batch,
    run_directly,
    split_for_trial,
    with_provider,
)
from ..routing import Call, CouplingMap, RoutingOptions, routed_tape, target_for
from ..templates import Batch
from ..twirling import (
    Gate,
    Router,
    TwirlOptions,
    TwirlWarning,
    check_compiled,
    layer_tape,
    needs_diagonalizing,
    read_as_bits,
    twirl_tape,
)
from ._decorator import checked_transform
from ._wires import all_wires_of, with_settled_wires


def _check_options(*, skip_checks: Any, layout: Any, coupling_map: Any, **options: Any) -> None:
    RoutingOptions.checked(layout, coupling_map)
    checked_skips(skip_checks)
    TwirlOptions.checked(**options)


_NOISE_ADVICE = "which then treats coherent errors as intended gates and does not twirl them"


@checked_transform(_check_options, _NOISE_ADVICE)
def randomized_compile(
    tape: QuantumScript,
    num_instances: int = 16,
    seed: Seed = None,
    *,
    sampling: str = "balanced",
    twirl_readout: bool = False,
    twirl_idle: bool = True,
    entangler: Gate | None = None,
    keep_native: bool | Collection[Gate] = False,
    layout: str | None = None,
    coupling_map: CouplingMap | None = None,
    skip_checks: bool | Collection[str] = False,
) -> Batch:
    """Run a circuit as several equivalent, Pauli-twirled circuits, and pool their results.

    The circuit is cut into layers of one-qubit gates and layers of two-qubit gates. Random Pauli
    gates are put before each two-qubit layer, and the Paulis that undo them after it. They merge
    into one ``qml.Rot`` on each wire, so the circuit gets no deeper. Averaged over these circuits,
    which are called instances, coherent errors become stochastic. The result has the same type and
    shape as that of the original circuit.

    Args:
        tape: A QNode or a tape. With ``num_instances=1``, it may also be a quantum function.
        num_instances: The number of twirled circuits, which share the shots. Multiples of 16 work
            best.
        seed: The seed of the random twirls. An int or a ``numpy.random.SeedSequence`` gives the
            same twirls at every call. A ``numpy.random.Generator`` or ``None`` gives new twirls at
            every call.
        sampling: How the twirls are drawn. With ``"balanced"``, the instances use every twirl of
            every gate equally often. With ``"independent"``, each twirl is drawn on its own, as in
            the paper.
        twirl_readout: Whether to flip the measured bits at random, and to undo the flips in the
            results. This makes readout errors the same for 0 and 1.
        twirl_idle: Whether to also twirl the wires that have no gate in a layer of two-qubit gates.
            This treats their idling errors and crosstalk, but it adds a one-qubit gate to each of
            them.
        entangler: The two-qubit gate to which all others are converted: ``"CNOT"``, ``"CZ"``,
            ``"ECR"``, ``"ZZ"`` or ``"MS"``. The last two are ``IsingZZ(π/2)`` and ``IsingXX(π/2)``.
            By default, Clifford gates stay as they are. A device that is sent native gates always
            gets the two-qubit gate of its machine.
        keep_native: The two-qubit gates that are not decomposed, such as ``[qml.IsingZZ]``, or
            ``True`` for all that are not Clifford gates. This saves gates, but such a gate can be
            twirled only with the Paulis that commute with it.
        layout: With ``"best"``, the circuit runs on the qubits where it loses the least signal,
            according to the calibration of the machine. By default it stays on the qubits that the
            device names.
        coupling_map: The pairs of wires that a two-qubit gate may join, such as ``[(0, 1), (1,
            2)]``, or a NetworkX graph. Gates on other pairs are routed with SWAPs before the twirl.
            By default, the couplers of the device are used, if it reports them.
        skip_checks: The names of the checks that are not made before the run, such as
            ``["many_jobs"]``, or ``True`` to skip all of them. Each error and warning of a check
            gives its name.

    Returns:
        The transformed QNode or function. For a tape, it returns the instances, and the function
        that pools their results.

    **Example**

    An over-rotation after each of ten CZs adds up to an angle of 1. Twirled, it does not:

    >>> @qml.qnode(qml.device("default.qubit"))
    ... def circuit():
    ...     qml.Hadamard(0)
    ...     for _ in range(10):
    ...         qml.CZ([0, 1])
    ...     return qml.expval(qml.X(0))
    >>> model = qml.NoiseModel({qml.noise.op_eq(qml.CZ): lambda op, **_: qml.RZ(0.1, 0)})
    >>> print(f"{qml.add_noise(circuit, model)():.2f}")
    0.54
    >>> twirled = nrpe.randomized_compile(circuit, num_instances=256, seed=1)
    >>> print(f"{qml.add_noise(twirled, model)():.2f}")
    0.95
    """
    return _twirled(
        tape,
        find_caller(),
        num_instances=num_instances,
        seed=seed,
        sampling=sampling,
        twirl_readout=twirl_readout,
        twirl_idle=twirl_idle,
        entangler=entangler,
        keep_native=keep_native,
        layout=layout,
        coupling_map=coupling_map,
        skip_checks=skip_checks,
    )


@checked_transform(_check_options, "which merges coherent errors into the gates")
def to_cycles(
    tape: QuantumScript,
    *,
    twirl_idle: bool = True,
    entangler: Gate | None = None,
    keep_native: bool | Collection[Gate] = False,
    layout: str | None = None,
    coupling_map: CouplingMap | None = None,
    skip_checks: bool | Collection[str] = False,
) -> Batch:
    """Give a circuit the same layers of gates as its twirled instances, but with no twirls.

    Use it to compare a bare and a twirled circuit fairly, since both then meet the same noise.

    Args:
        tape: A QNode, a tape or a quantum function.
        twirl_idle: Whether a wire that has no gate in a layer of two-qubit gates also gets a
            ``qml.Rot`` before and after that layer, as it does in a twirled circuit.
        entangler: The two-qubit gate to which all others are converted: ``"CNOT"``, ``"CZ"``,
            ``"ECR"``, ``"ZZ"`` or ``"MS"``. The last two are ``IsingZZ(π/2)`` and ``IsingXX(π/2)``.
            By default, Clifford gates stay as they are. A device that is sent native gates always
            gets the two-qubit gate of its machine.
        keep_native: The two-qubit gates that are not decomposed, such as ``[qml.IsingZZ]``, or
            ``True`` for all that are not Clifford gates.
        layout: With ``"best"``, the circuit runs on the qubits where it loses the least signal,
            according to the calibration of the machine. By default it stays on the qubits that the
            device names.
        coupling_map: The pairs of wires that a two-qubit gate may join, such as ``[(0, 1), (1,
            2)]``, or a NetworkX graph. Gates on other pairs are routed with SWAPs. By default, the
            couplers of the device are used, if it reports them.
        skip_checks: The names of the checks that are not made before the run, such as
            ``["many_jobs"]``, or ``True`` to skip all of them. Each error and warning of a check
            gives its name.

    Returns:
        The transformed QNode or function. For a tape, it returns a batch of tapes and the function
        that processes their results.

    **Example**

    >>> @nrpe.to_cycles
    ... @qml.qnode(qml.device("default.qubit"))
    ... def circuit():
    ...     qml.Hadamard(0)
    ...     qml.T(0)
    ...     qml.CNOT([0, 1])
    ...     return qml.expval(qml.Z(1))
    >>> print(qml.draw(circuit, decimals=None)())
    0: ──Rot─╭●──Rot─┤
    1: ──Rot─╰X──Rot─┤  <Z>
    """
    return _layered(
        tape,
        find_caller(),
        twirl_idle=twirl_idle,
        entangler=entangler,
        keep_native=keep_native,
        layout=layout,
        coupling_map=coupling_map,
        skip_checks=skip_checks,
    )


def _twirled(tape: QuantumScript, caller: Caller, *, skip_checks: Any, **written: Any) -> Batch:
    caller, options, route = _settled(tape, caller, randomized_compile, skip_checks, written)
    _check_gradient_transforms(caller, options)
    with qml.QueuingManager.stop_recording():
        check_compiled(tape, options)
        tape = with_settled_wires(tape, caller, options)
        if options.twirl_readout:
            _check_readout_noise(tape, caller)
        may_be_a_gate = options.num_instances == 1 and not caller.spends_shots
        batch = twirl_tape(tape, options, route, exact_phase=may_be_a_gate)
    return _checked(batch, caller, randomized_compile, skip_checks)


def _layered(tape: QuantumScript, caller: Caller, *, skip_checks: Any, **written: Any) -> Batch:
    caller, options, route = _settled(tape, caller, to_cycles, skip_checks, written)
    with qml.QueuingManager.stop_recording():
        check_compiled(tape, options)
        batch = layer_tape(with_settled_wires(tape, caller, options), options, route)
    return _checked(batch, caller, to_cycles, skip_checks)


def _settled(
    tape: QuantumScript, caller: Caller, transform: Any, skip_checks: Any, written: dict[str, Any]
) -> tuple[Caller, TwirlOptions, Router]:
    """Return the caller with its adapter, and the options and routing that its machine needs."""
    own, skipped = transform.tape_transform, checked_skips(skip_checks)
    routing = RoutingOptions.checked(written.pop("layout"), written.pop("coupling_map"))
    options = TwirlOptions.checked(**written)
    caller = with_provider(caller, own, tape, skipped, chooses_qubits=routing.chooses_qubits)
    entangler = entangler_for(caller, own, options.entangler)
    options = replace(options, entangler=entangler, exact_derivatives=caller.exact_derivatives)
    call = once_for_batch(tape, partial(Call, before=caller.before(own)))
    caller = caller._replace(plans=call.plans) if caller.plans is None else caller
    target = target_for(caller, own, tape, routing, skipped)
    all_wires = None if target is None else all_wires_of(tape, caller)
    route = partial(
        routed_tape, target=target, call=call, all_wires=all_wires, is_whole=caller.is_whole(tape)
    )
    return caller, options, route


def _checked(batch: Batch, caller: Caller, transform: Any, skip_checks: Any) -> Batch:
    tapes, postprocess = batch = split_for_trial(batch, caller, transform.tape_transform)
    check_device(caller, tapes[0], len(tapes), checked_skips(skip_checks))
    if caller.executes_at_once and caller.adapter is not None:
        return [], lambda _: postprocess(run_directly(caller.adapter, tapes))
    return batch


# The same transforms for one who knows the caller, and hands it over.
FOR_CALLER: dict[Callable[..., Batch], Callable[..., Batch]] = {
    randomized_compile.tape_transform: _twirled,
    to_cycles.tape_transform: _layered,
}


def _check_gradient_transforms(caller: Caller, options: TwirlOptions) -> None:
    """A gradient transform builds the circuits twice, and must see the same twirls each time."""
    repeatable = isinstance(options.seed, (int, np.random.SeedSequence))
    if not repeatable and any(step.classical_cotransform for step in caller.pipeline):
        raise ValueError(
            f"A gradient transform on a twirled QNode needs an int seed, got seed={options.seed!r}."
            " Pass one, or choose the method with the QNode's diff_method."
        )


def _check_readout_noise(tape: QuantumScript, caller: Caller) -> None:
    """A readout twirl reads some observables as bits, which a noise model may treat otherwise."""
    models = noise_models_of(caller.device, caller.after(randomized_compile.tape_transform))
    for measurement in filter(needs_diagonalizing, tape.measurements) if models else ():
        bits = read_as_bits(measurement)
        for condition in (condition for model in models for condition in model.meas_map):
            if bool(condition(measurement)) != bool(condition(bits)):
                warnings.warn(
                    f"twirl_readout=True reads {measurement} as {bits}, and the readout noise on "
                    f"{condition} matches only one of them. Match both, or pass "
                    "twirl_readout=False.",
                    TwirlWarning,
                    stacklevel=2,
                )
