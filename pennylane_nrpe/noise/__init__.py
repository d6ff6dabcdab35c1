"""Noise models, and what theory says that noise does to phases."""

from ._backend import from_backend
from ._channels import has_hermitian_kraus, twirl_channel
from ._limit import twirl_model
from ._models import coherent_y, coherent_z, pauli, stochastic_y, stochastic_z
from ._planner import Plan, plan
from ._shifts import PhaseShifts, phase_shifts
from ._signal import twirled_signal

__all__ = [
    "PhaseShifts",
    "Plan",
    "coherent_y",
    "coherent_z",
    "from_backend",
    "has_hermitian_kraus",
    "pauli",
    "phase_shifts",
    "plan",
    "stochastic_y",
    "stochastic_z",
    "twirl_channel",
    "twirl_model",
    "twirled_signal",
]
