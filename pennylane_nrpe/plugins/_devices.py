"""A device, what it wraps, and what users have applied to it."""

from collections.abc import Sequence
from typing import Any

import pennylane as qml

_SIMULATORS = (
    *("pennylane.devices.default_", "pennylane.devices.reference_", "pennylane.devices.null_"),
    *("pennylane_lightning.", "pennylane_nrpe.", "pennylane_qulacs.", "pennylane_qrack."),
)


def layers_of(device: Any) -> list[Any]:
    """Return a device and all that it wraps, the plugin's own device last."""
    layers = [device]
    for wrapped in ("_original_device", "_device"):
        while isinstance(
            inner := vars(layers[-1]).get(wrapped), (qml.devices.Device, qml.devices.LegacyDevice)
        ):
            layers.append(inner)
    return layers


def device_transforms(device: Any) -> list[Any]:
    """Return the transforms that a user has applied to a device, in the order they act."""
    bind = qml.transforms.core.BoundTransform
    wrappers = [layer for layer in layers_of(device) if "_original_device" in vars(layer)]
    return [bind(layer.transform, layer.targs, layer.tkwargs) for layer in reversed(wrappers)]


def noise_models_of(device: Any, transforms: Sequence[Any]) -> list[qml.NoiseModel]:
    """Return the models that these transforms, or the device, will apply."""
    found = [value for step in transforms for value in (*step.args, *step.kwargs.values())]
    found.append(getattr(device, "noise_model", None))
    return [model for model in found if isinstance(model, qml.NoiseModel)]


def inserts_noise(step: Any) -> bool:
    """Tell whether a step of a pipeline is one of PennyLane's ways to add noise."""
    return step.tape_transform in (qml.add_noise.tape_transform, qml.noise.insert.tape_transform)


def is_known_simulator(device: Any) -> bool:
    """Tell whether a device is, or derives from, a simulator that compiles nothing away."""
    return any(kind.__module__.startswith(_SIMULATORS) for kind in type(device).__mro__)


def package_of(device: Any) -> str | None:
    """Return the plugin package that a device comes from, without importing any."""
    packages = (kind.__module__.partition(".")[0] for kind in type(device).__mro__)
    known = ("pennylane_qiskit", "pennylane_ionq", "pennylane_iqm", "pennylane_cirq", "braket")
    return next((package for package in packages if package in known), None)
