"""Checks of ``braket.local.qubit`` and ``braket.aws.qubit``."""

from collections.abc import Iterator
from typing import Any

from pennylane.tape import QuantumScript

from ._findings import Finding


def findings(device: Any, tape: QuantumScript) -> Iterator[Finding]:
    """Yield what is wrong with running circuits like ``tape`` on a Braket device."""
    on_hardware = getattr(device._device, "type", None) == "QPU"
    if on_hardware and not device._verbatim:
        yield Finding(
            "recompilation",
            "The provider's compiler may merge and cancel twirls and repetitions. Add "
            "verbatim=True to the device, and decompose the twirled QNode into its native gates.",
        )
