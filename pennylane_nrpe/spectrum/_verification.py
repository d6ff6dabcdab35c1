"""What an experiment knows beyond one signal: its set-up, and its shots scored both ways."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..compat import stored_set_up
from ._arrays import ReadOnlyArrays
from ._signal import Signal


@dataclass(frozen=True, eq=False, repr=False)
class Verification(ReadOnlyArrays):
    """The same shots, scored with and without a look at the other wires.

    Attributes:
        plain: The signal of the observables alone.
        verified: The signal if shots in which any other wire reads 1 score zero.
        passed: The share of shots at each depth in which all other wires read 0.
        passed_errors: Its standard errors.
    """

    plain: Signal
    verified: Signal
    passed: np.ndarray
    passed_errors: np.ndarray

    def __repr__(self) -> str:
        return f"<Verification: {self.passed.mean():.0%} of the shots passed>"


@dataclass(frozen=True)
class SetUp:
    """What was found out about an experiment before it ran. It is stored with the settings.

    Attributes:
        has_other_wires: Whether there is anything to verify.
        obstacle: Why the default could not read those wires, if so.
        verifies_whole_signal: Whether, without noise, the verified signal holds just the target's
            phases. None if that could not be simulated.
        reference_is_known: Whether the reference needs no check against the data.
        reference_fault: How U changes the reference, if it is no eigenstate.
        is_noise_free: Whether it ran on a simulator with no noise, where nothing can decay.
        only_noise_fails: Whether shots can fail only by stochastic errors that touch the signal.
            Coherent errors, or a spectator's, may give the verified signal false phases.
        is_off_diagonal: Whether the probes look elsewhere than the target began, so that weights
            need not be positive.
        has_no_reference: Whether both branches of the signal hold the target, as when a control
            qubit chooses between evolving forwards and backwards.
        twirls_readout: Whether the readout is twirled, so that its errors add no offset.
    """

    has_other_wires: bool = True
    obstacle: str | None = None
    verifies_whole_signal: bool | None = None
    reference_is_known: bool = False
    reference_fault: str | None = None
    is_noise_free: bool = False
    only_noise_fails: bool = False
    is_off_diagonal: bool = False
    has_no_reference: bool = False
    twirls_readout: bool = True

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "SetUp | None":
        """The set-up in a result's settings, or None if the signal is not from an experiment."""
        if (stored := stored_set_up(settings)) is None:
            return None
        known = {"twirls_readout": settings.get("twirl_readout", True), **stored}
        return cls(**{f.name: known[f.name] for f in fields(cls) if f.name in known})
