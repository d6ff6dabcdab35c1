"""All that is known of older formats. It works on plain data, and imports no other subpackage."""

from ._checkpoints import Conventions, conventions_of
from ._pickles import former_names
from ._results import kinds_of_warnings, stored_set_up, upgraded_energy_plan, upgraded_result

__all__ = [
    "Conventions",
    "conventions_of",
    "former_names",
    "kinds_of_warnings",
    "stored_set_up",
    "upgraded_energy_plan",
    "upgraded_result",
]
