"""From a measured signal to phases with error bars. Needs NumPy and SciPy only."""

from ._agreement import lines_of_all
from ._arrays import ReadOnlyArrays, circular_distances, from_quadratures, sizes_of
from ._combining import combine
from ._diagnostics import FitWarning, warn_and_go_on, warn_user
from ._estimate import PhaseEstimate
from ._findings import Kind
from ._fit import (
    estimate_from_signal,
    estimate_from_stages,
    fit_phases,
    reports_verified,
    without_fit,
)
from ._input import is_nearly_whole
from ._options import check_fit_options, check_verify, checked_damping, minimum_depths
from ._signal import Signal
from ._verification import SetUp, Verification
from ._wording import listed
from .fitting._starts import fourier_spectrum
from .result._cost import Cost, all_qubits, total_cost
from .result._figures import new_figure
from .result._files import as_document, from_document
from .result._format import closing_notes, depths_in_words, qubits_note, unfinished_note
from .result._json import (
    CHECKPOINT_FORMAT,
    array_in,
    check_format,
    encode,
    naming_damage,
    read_document,
    require_same_length,
    typed,
    write_document,
)
from .result._plot import checked_marks, draw_marks
from .result._record import all_modes, fitted_signals
from .result._stages import Stage, Stages
from .result._table import Table, counted, decimals
from .thresholds import FAINT_IF_EXACT, SURELY_FOUND, SURELY_INCOMPATIBLE, WEAK
from .uncertainty._assessment import kind_of_bias
from .uncertainty._checks import is_past_useful_depth
from .uncertainty._merging import are_merged, hidden_pulls
from .uncertainty._pass_rate import warn_of_reference
from .uncertainty._systematic import Lines, systematic_errors

__all__ = [
    "CHECKPOINT_FORMAT",
    "FAINT_IF_EXACT",
    "SURELY_FOUND",
    "SURELY_INCOMPATIBLE",
    "WEAK",
    "Cost",
    "FitWarning",
    "Kind",
    "Lines",
    "PhaseEstimate",
    "ReadOnlyArrays",
    "SetUp",
    "Signal",
    "Stage",
    "Stages",
    "Table",
    "Verification",
    "all_modes",
    "all_qubits",
    "are_merged",
    "array_in",
    "as_document",
    "check_fit_options",
    "check_format",
    "check_verify",
    "checked_damping",
    "checked_marks",
    "circular_distances",
    "closing_notes",
    "combine",
    "counted",
    "decimals",
    "depths_in_words",
    "draw_marks",
    "encode",
    "estimate_from_signal",
    "estimate_from_stages",
    "fit_phases",
    "fitted_signals",
    "fourier_spectrum",
    "from_document",
    "from_quadratures",
    "hidden_pulls",
    "is_nearly_whole",
    "is_past_useful_depth",
    "kind_of_bias",
    "lines_of_all",
    "listed",
    "minimum_depths",
    "naming_damage",
    "new_figure",
    "qubits_note",
    "read_document",
    "reports_verified",
    "require_same_length",
    "sizes_of",
    "systematic_errors",
    "total_cost",
    "typed",
    "unfinished_note",
    "warn_and_go_on",
    "warn_of_reference",
    "warn_user",
    "without_fit",
    "write_document",
]
