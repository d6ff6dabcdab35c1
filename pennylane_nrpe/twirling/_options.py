"""The options that every twirling transform takes, checked when they are given."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml

from .._arguments import Seed, checked_count, checked_flag, checked_seed
from ._lowering import Lowering
from ._sampling import SAMPLINGS
from ._synthesis import ENTANGLERS

Gate = str | type


@dataclass(frozen=True)
class TwirlOptions:
    """How a circuit is cut into cycles, and how its twirls are drawn."""

    num_instances: int
    seed: Seed
    sampling: str
    twirl_readout: bool
    twirl_idle: bool
    entangler: str | None
    keep_native: bool | frozenset[str]
    exact_derivatives: bool = True  # or PennyLane's decompositions, whose derivatives may be wrong

    @classmethod
    def checked(
        cls,
        *,
        num_instances: int = 1,
        seed: Seed = None,
        sampling: str = "balanced",
        twirl_readout: bool = False,
        twirl_idle: bool = True,
        entangler: Gate | None = None,
        keep_native: bool | Gate | Collection[Gate] = False,
        fewest_instances: int = 1,
    ) -> "TwirlOptions":
        """Return the options in one spelling, or raise an error that names the bad one."""
        if not (isinstance(sampling, str) and sampling in SAMPLINGS):
            raise ValueError(f"sampling must be 'balanced' or 'independent', got {sampling!r}.")
        if entangler is not None and _gate_name(entangler) not in ENTANGLERS:
            names = ", ".join(map(repr, ENTANGLERS))
            raise ValueError(f"entangler must be {names} or None, got {entangler!r}.")
        return cls(
            num_instances=checked_count("num_instances", num_instances, fewest_instances),
            seed=checked_seed(seed),
            sampling=sampling,
            twirl_readout=checked_flag("twirl_readout", twirl_readout),
            twirl_idle=checked_flag("twirl_idle", twirl_idle),
            entangler=None if entangler is None else _gate_name(entangler),
            keep_native=_checked_native_gates(keep_native),
        )

    def lowering(self) -> Lowering:
        """Return a fresh translator of operators into steps."""
        return Lowering(self.entangler, self.keep_native, self.exact_derivatives)


def _gate_name(gate: Any) -> str | None:
    if isinstance(gate, type) and issubclass(gate, qml.operation.Operator):
        return gate.__name__
    return gate if isinstance(gate, str) else None


def _checked_native_gates(keep_native: Any) -> bool | frozenset[str]:
    if isinstance(keep_native, (bool, np.bool_)):
        return bool(keep_native)
    several = isinstance(keep_native, Collection) and not isinstance(keep_native, str)
    names = set()
    for gate in keep_native if several else [keep_native]:
        # A string is looked up, so that a misspelt name is not decomposed unnoticed.
        kind = getattr(qml, gate, None) if isinstance(gate, str) else gate
        name = _gate_name(kind)
        if name is None or getattr(kind, "num_wires", None) not in (2, None):
            raise ValueError(
                "keep_native must be True, False or two-qubit gates such as "
                f"[qml.IsingZZ, 'SISWAP'], got {gate!r}."
            )
        names.add(name)
    return frozenset(names)
