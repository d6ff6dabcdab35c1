"""What tells one device from another, across processes."""

from typing import Any

from ._caller import layers_of, package_of


def identity_of(device: Any) -> dict[str, Any]:
    """Return a device's name, wires and backend, and the settings that choose qubits or noise."""
    inner = layers_of(device)[-1]
    identity = {
        "name": getattr(inner, "short_name", None) or inner.name,
        "wires": None if device.wires is None else device.wires.tolist(),
    }
    package = package_of(inner)
    if package == "pennylane_qiskit":
        settings = getattr(inner, "transpile_args", None) or getattr(inner, "_transpile_args", {})
        identity |= {"backend": inner.backend.name, "layout": settings.get("initial_layout")}
        if identity["name"] == "qiskit.aer":
            identity["noise"] = _aer_errors(inner.backend.options.get("noise_model"))
    elif package == "pennylane_ionq":
        identity |= {"backend": inner.target, "noise": inner.noise_model}
    elif package == "braket":
        identity["backend"] = inner._device.name
    elif getattr(inner, "readout_err", None):
        identity["noise"] = inner.readout_err
    return identity


def _aer_errors(model: Any) -> list[dict[str, Any]]:
    errors = [] if model is None else model.to_dict()["errors"]
    # Aer draws each error's id at random.
    return [{key: value for key, value in error.items() if key != "id"} for error in errors]
