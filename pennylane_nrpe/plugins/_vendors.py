"""Which adapter runs a caller's circuits."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from types import ModuleType
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

from .._operators import is_traced
from ..machines import WIRING, Wiring
from . import braket, ionq, iqm, qiskit
from ._adapter import Adapter
from ._bits import can_be_read_as_bits
from ._caller import Caller
from ._devices import device_transforms, layers_of, noise_models_of, package_of
from ._fallback import Fallback
from ._provider import Provider
from ._trial import Trial

_VENDORS = {
    "pennylane_qiskit": qiskit,
    "pennylane_ionq": ionq,
    "pennylane_iqm": iqm,
    "braket": braket,
}
_ENTRY_POINTS = ("execute", "batch_execute")


def vendor_of(device: Any) -> ModuleType | None:
    """Return the folder that knows a device."""
    return _VENDORS.get(package_of(layers_of(device)[-1]) or "")


def provider_for(device: Any, tape: QuantumScript, options: Mapping[str, Any]) -> Provider | None:
    """Return the adapter that writes the provider's own circuits, if it can run ``tape``."""
    kind = _provider_class(device)
    if not kind or device_transforms(device) or _is_overridden(layers_of(device)[-1]):
        return None
    if not can_be_read_as_bits(tape) or any(map(is_traced, tape.get_parameters(False))):
        return None
    return kind(device, options)


def plugin_adapter(device: Any, options: Mapping[str, Any], skipped: frozenset[str]) -> Adapter:
    """Return the adapter that leaves circuits to the device. ``options`` are ``qml.execute``'s."""
    kind = _provider_class(device)
    if kind is None:
        return Adapter(device, options)
    return Fallback(device, options, kind(device, {"skipped_checks": skipped}))


def with_provider(
    caller: Caller,
    own: Callable[..., Any],
    tape: QuantumScript,
    skipped: frozenset[str],
    *,
    chooses_qubits: bool,
) -> Caller:
    """Give a direct call, or a drawing, the adapter that takes it over from the plugin."""
    if caller.adapter is not None or not caller.is_last(own) or qml.compiler.active():
        return caller
    provider = provider_for(caller.device, tape, {"skipped_checks": skipped})
    is_needed = provider and (
        provider.takes_direct_calls or (chooses_qubits and wiring_for(caller, own))
    )
    return caller._replace(adapter=provider) if is_needed else caller


def wiring_for(caller: Caller, own: Callable[..., Any]) -> Wiring | None:
    """Return the machine behind the caller's device, or behind the noise that follows ``own``."""
    if caller.device is None:
        return None
    if (vendor := vendor_of(caller.device)) and (
        wiring := vendor.wiring_of(layers_of(caller.device)[-1])
    ):
        return wiring
    models = noise_models_of(caller.device, caller.after(own))
    wiring = next((model.metadata[WIRING] for model in models if WIRING in model.metadata), None)
    if wiring is None or caller.device.wires is None:
        return wiring
    return replace(
        wiring, named={w: q for w, q in wiring.named.items() if w in caller.device.wires}
    )


def trial_for(caller: Caller, own: Callable[..., Any]) -> Trial | None:
    """Return what counts time for a simulator whose noise is that of a machine with durations."""
    wiring = None if vendor_of(caller.device) else wiring_for(caller, own)
    is_timed = wiring is not None and wiring.machine.seconds_per_shot is not None
    return Trial(caller.device, wiring) if wiring and is_timed else None


def reaches_all_qubits(caller: Caller) -> bool:
    """Tell whether circuits may name qubits by labels that are no wires of the device."""
    if vendor_of(caller.device):
        return isinstance(caller.adapter, Provider)
    return caller.device.wires is None or layers_of(caller.device)[-1].name == "nrpe.mixed"


def entangler_for(caller: Caller, own: Callable[..., Any], asked: str | None) -> str | None:
    """Return a native machine's entangler, unless a later transform may expect another."""
    is_ours = isinstance(caller.adapter, Provider) and caller.is_last(own)
    return caller.adapter.entangler(asked) if is_ours else asked


def _provider_class(device: Any) -> type[Provider] | None:
    vendor = vendor_of(device)
    return vendor.adapter_class(layers_of(device)[-1]) if vendor else None


def _is_overridden(plugin: Any) -> bool:
    """A user's subclass may watch or change what is executed, so it must not be bypassed."""
    methods = (getattr(plugin, name, None) for name in _ENTRY_POINTS)
    packages = (str(getattr(m, "__module__", "")).partition(".")[0] for m in methods if m)
    return any(package not in ("pennylane", *_VENDORS) for package in packages)
