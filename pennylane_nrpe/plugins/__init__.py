"""What is known about devices, one folder a vendor. A plugin is imported only when it is in use."""

from ._adapter import Adapter
from ._bits import needs_several_bases
from ._caller import Caller, apply_for, find_caller, once_for_batch
from ._checks import check_device, checked_skips, refuse
from ._devices import device_transforms, inserts_noise, layers_of, noise_models_of, package_of
from ._direct import run_directly
from ._findings import DeviceWarning
from ._identity import identity_of
from ._provider import Provider
from ._seeds import draw_entropy, reseeded
from ._sizes import at_small_depths
from ._tags import is_recent, new_tag
from ._trial import split_for_trial
from ._vendors import (
    entangler_for,
    plugin_adapter,
    provider_for,
    reaches_all_qubits,
    trial_for,
    vendor_of,
    wiring_for,
    with_provider,
)
from .qiskit import QUARTER_TURNS
from .qiskit import machine_of as machine_of_backend

__all__ = [
    "QUARTER_TURNS",
    "Adapter",
    "Caller",
    "DeviceWarning",
    "Provider",
    "apply_for",
    "at_small_depths",
    "check_device",
    "checked_skips",
    "device_transforms",
    "draw_entropy",
    "entangler_for",
    "find_caller",
    "identity_of",
    "inserts_noise",
    "is_recent",
    "layers_of",
    "machine_of_backend",
    "needs_several_bases",
    "new_tag",
    "noise_models_of",
    "once_for_batch",
    "package_of",
    "plugin_adapter",
    "provider_for",
    "reaches_all_qubits",
    "refuse",
    "reseeded",
    "run_directly",
    "split_for_trial",
    "trial_for",
    "vendor_of",
    "wiring_for",
    "with_provider",
]
