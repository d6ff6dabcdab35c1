"""What is known about devices, one file a vendor. No plugin is imported here."""

from ._caller import Caller, building_to_execute, find_caller, layers_of
from ._checks import check_device, checked_skips
from ._findings import DeviceWarning

__all__ = [
    "Caller",
    "DeviceWarning",
    "building_to_execute",
    "check_device",
    "checked_skips",
    "find_caller",
    "layers_of",
]
