"""Checks of ``ionq.simulator`` and ``ionq.qpu``."""

from collections.abc import Iterator
from typing import Any

from pennylane.tape import QuantumScript

from ._findings import Finding


def findings(device: Any, tape: QuantumScript) -> Iterator[Finding]:
    """Yield what is wrong with running circuits like ``tape`` on an IonQ device."""
    if device.sharpen:
        yield Finding(
            "sharpen",
            "sharpen=True pushes each distribution towards its likeliest outcome, which destroys "
            "the signal. Write sharpen=False on the device.",
        )
    if (device.compilation or {}).get("opt") != 0:
        yield Finding(
            "recompilation",
            f"With compilation={device.compilation!r}, IonQ's compiler may merge and cancel twirls "
            'and repetitions. Add compilation={"opt": 0} to the device.',
        )
    on_hardware = device.target.startswith("qpu")
    if on_hardware and (device.error_mitigation or {}).get("debiasing") is not False:
        yield Finding(
            "mitigation",
            f"With error_mitigation={device.error_mitigation!r}, IonQ may run debiased variants of "
            'each circuit. Add error_mitigation={"debiasing": False} to the device.',
        )
