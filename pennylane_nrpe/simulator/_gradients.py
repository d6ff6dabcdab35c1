"""Shift rules that see the device's noise, and shift only real angles."""

from collections.abc import Callable
from typing import Any

import pennylane as qml
from pennylane.devices.preprocess import null_postprocessing
from pennylane.exceptions import DeviceError
from pennylane.operation import Channel, Operator
from pennylane.tape import QuantumScript
from pennylane.transforms.core import Transform

from .._labels import decomposition_of, has_decomposition
from .._operators import marking_trainable
from ._preprocess import NoisyScript, Preprocessor, Transformed


def adapted_gradient(gradient: Transform, preprocessor: Preprocessor | None) -> Transform:
    """Return the gradient transform with any noise inserted ahead of it.

    Shift rules do not hold for a gate whose noise depends on its angle, so the noise's own
    parameters must be on the tape before it is differentiated, as under ``qml.add_noise``.
    """

    def marked(step: Callable[..., Transformed]) -> Callable[..., Transformed]:
        def marked_step(tape: QuantumScript, *args: Any, **kwargs: Any) -> Transformed:
            tapes, postprocess = step(tape, *args, **kwargs)
            return [NoisyScript.mark(new) for new in tapes], postprocess

        return step if preprocessor is None else marked_step

    def prepare(tape: QuantumScript) -> Transformed:
        if isinstance(tape, NoisyScript):
            return [tape], null_postprocessing
        if preprocessor is None:
            return [_with_real_angles(tape)], null_postprocessing
        tapes, postprocess = preprocessor(tape)
        return [marking_trainable(_with_real_angles(noisy)) for noisy in tapes], postprocess

    def expand(tape: QuantumScript, *args: Any, **kwargs: Any) -> Transformed:
        pipeline = qml.CompilePipeline(qml.transform(prepare))
        if gradient.expand_transform is not None:
            step = qml.transform(marked(gradient.expand_transform))
            pipeline.add_transform(step, *args, **kwargs)
        tapes, postprocess = pipeline([tape])
        return tapes, lambda results: postprocess(results)[0]

    return qml.transform(marked(gradient.tape_transform), expand_transform=expand)


def _with_real_angles(tape: QuantumScript) -> QuantumScript:
    if not any(map(_has_complex_variable, tape.operations)):
        return tape
    with qml.QueuingManager.stop_recording():
        operations = [part for op in tape.operations for part in _real_parts(op)]
    return marking_trainable(tape.copy(operations=operations))


def _has_complex_variable(op: Operator) -> bool:
    return any(
        type(value) is not float
        and qml.math.requires_grad(value)
        and qml.math.ndim(value) == 0
        and "complex" in qml.math.get_dtype_name(value)
        for value in op.data
    )


def _real_parts(op: Operator) -> list[Operator]:
    """A shift along the real axis would miss the imaginary coefficient of an exponential."""
    if not _has_complex_variable(op) or isinstance(op, Channel):
        return [op]
    if isinstance(op, qml.ops.Exp) and not _has_complex_variable(op.base):
        return [qml.evolve(op.base, qml.math.real(1j * op.coeff))]
    if isinstance(op, qml.ops.Adjoint):
        return [qml.adjoint(part) for part in reversed(_real_parts(op.base))]
    if isinstance(op, qml.ops.Controlled):
        return [
            qml.ctrl(part, op.control_wires, op.control_values) for part in _real_parts(op.base)
        ]
    if isinstance(op, qml.ops.Pow) and isinstance(op.z, int) and op.z > 0:
        return op.z * _real_parts(op.base)
    if op.grad_method == "A" and not op.hyperparameters.get("base"):
        angles = [qml.math.real(value) for value in op.data]
        return [qml.ops.functions.bind_new_parameters(op, angles)]
    if has_decomposition(op) and not isinstance(op, qml.ops.Pow):
        return [real for part in decomposition_of(op) for real in _real_parts(part)]
    raise DeviceError(
        f"nrpe.mixed cannot differentiate the complex parameter of {op.name} on wires "
        f"{op.wires.tolist()}. Write it with a real angle, as in qml.evolve(generator, angle)."
    )
