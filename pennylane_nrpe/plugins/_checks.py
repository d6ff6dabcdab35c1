"""The checks of a device's settings, run before any shot is spent."""

import warnings
from collections.abc import Collection
from typing import Any

from pennylane.tape import QuantumScript

from . import _braket, _ionq, _qiskit
from ._caller import Caller, layers_of, package_of
from ._findings import DOUBTFUL_CHECKS, FATAL_CHECKS, DeviceWarning

_VENDORS = {"pennylane_qiskit": _qiskit, "pennylane_ionq": _ionq, "braket": _braket}
_CHECKS = frozenset(FATAL_CHECKS + DOUBTFUL_CHECKS) | {"reference"}  # phase_estimation's own


def checked_skips(skip_checks: Any) -> frozenset[str]:
    """Return the names of the checks that ``skip_checks`` stands for."""
    if isinstance(skip_checks, bool):
        return _CHECKS if skip_checks else frozenset()
    several = isinstance(skip_checks, Collection) and not isinstance(skip_checks, str)
    names = list(skip_checks) if several else [skip_checks]
    if not all(isinstance(name, str) and name in _CHECKS for name in names):
        raise ValueError(
            f"skip_checks must be True, False or names from {sorted(_CHECKS)}, got {skip_checks!r}."
        )
    return frozenset(names)


def check_device(caller: Caller, tape: QuantumScript, skip_checks: Any) -> None:
    """Refuse settings that destroy circuits like ``tape``, and warn of doubtful ones."""
    # With no measurement it is only part of a circuit, such as a gate's decomposition.
    if not caller.spends_shots or not tape.measurements:
        return
    device = layers_of(caller.device)[-1]
    vendor = _VENDORS.get(package_of(device) or "")
    if vendor is None:
        return
    skipped = checked_skips(skip_checks)
    found = [finding for finding in vendor.findings(device, tape) if finding.check not in skipped]
    if fatal := [finding for finding in found if finding.check in FATAL_CHECKS]:
        raise ValueError(
            "\n".join(finding.message for finding in fatal)
            + f"\nTo run as it is, give the transform skip_checks={[f.check for f in fatal]}."
        )
    for check, message in found:
        warnings.warn(
            f"{message} To silence this, give the transform skip_checks={[check]}.",
            DeviceWarning,
            stacklevel=2,
        )
