"""What is known about devices, one file a vendor. No plugin is imported here."""

from ._caller import (
    Caller,
    apply_for,
    device_transforms,
    find_caller,
    inserts_noise,
    layers_of,
    noise_models_of,
)
from ._checks import check_device, checked_skips
from ._findings import DeviceWarning
from ._identity import identity_of
from ._seeds import draw_entropy, reseeded

__all__ = [
    "Caller",
    "DeviceWarning",
    "apply_for",
    "check_device",
    "checked_skips",
    "device_transforms",
    "draw_entropy",
    "find_caller",
    "identity_of",
    "inserts_noise",
    "layers_of",
    "noise_models_of",
    "reseeded",
]
