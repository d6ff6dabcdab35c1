"""What tells one device from another, across processes."""

from typing import Any

from ._devices import layers_of, package_of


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
        # A fake backend sets its own noise model when it first runs, and is known by its name.
        if type(inner.backend).__module__.startswith("qiskit_aer"):
            identity["noise"] = _aer_errors(inner.backend.options.get("noise_model"))
    elif package == "pennylane_ionq":
        identity |= {"backend": inner.target, "noise": inner.noise_model}
    elif package == "braket":
        model = inner._noise_model
        noise = None if model is None else [_braket_error(i) for i in model.instructions]
        identity |= {"backend": inner._device.name, "noise": noise}
    elif getattr(inner, "readout_err", None):
        identity["noise"] = inner.readout_err
    return identity


def _aer_errors(model: Any) -> list[dict[str, Any]]:
    errors = [] if model is None else model.to_dict()["errors"]
    # Aer draws each error's id at random.
    return [{key: value for key, value in error.items() if key != "id"} for error in errors]


def _braket_error(instruction: Any) -> list[Any]:
    # Braket keeps gates and qubits in sets, whose order differs between processes.
    criteria = instruction.criteria
    keys = (criteria.get_keys(kind) for kind in criteria.applicable_key_types())
    targets = [sorted(map(str, key)) if isinstance(key, set) else str(key) for key in keys]
    return [instruction.noise.to_matrix(), type(criteria).__name__, targets]
