"""Which Paulis may twirl a gate, and what undoes them, derived from the gate's matrix.

A pair of Paulis has the code ``4 * first + second``.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._operators import PAULIS

_PAIRS = np.array([np.kron(first, second) for first in PAULIS for second in PAULIS])
_CODES = np.arange(16)
_SWAPPED = 4 * (_CODES % 4) + _CODES // 4

# Far above rounding, and far below any error that a phase estimate could show.
TOLERANCE = 1e-12


class WireRule(NamedTuple):
    """How one wire is twirled in one cycle.

    Each table is indexed by ``4 * own + partner``, the uniform draws of this wire and of the
    other wire of its gate.
    """

    twirl: bytes
    correction: bytes
    negates: bytes


def _rule(twirl: NDArray, correction: NDArray, negates: NDArray) -> WireRule:
    return WireRule(*(table.astype(np.uint8).tobytes() for table in (twirl, correction, negates)))


_NEVER = np.zeros(16)
UNTWIRLED = _rule(_NEVER, _NEVER, _NEVER)
IDLE = _rule(_CODES // 4, _CODES // 4, _NEVER)


def _pair_rules(twirl: NDArray, correction: NDArray, negates: NDArray) -> tuple[WireRule, ...]:
    return (
        _rule(twirl // 4, correction // 4, negates),
        _rule(twirl[_SWAPPED] % 4, correction[_SWAPPED] % 4, _NEVER),
    )


def clifford_rules(matrix: NDArray) -> tuple[WireRule, ...] | None:
    """Return the rules for all 16 twirls of a two-qubit gate, or None if it is no Clifford."""
    return _clifford_rules(np.ascontiguousarray(matrix, dtype=complex).tobytes())


@lru_cache(maxsize=256)
def _clifford_rules(matrix_bytes: bytes) -> tuple[WireRule, ...] | None:
    matrix = np.frombuffer(matrix_bytes, dtype=complex).reshape(4, 4)
    images = matrix @ _PAIRS @ matrix.conj().T
    overlaps = (images.reshape(16, 16) @ _PAIRS.reshape(16, 16).conj().T).real
    correction = np.abs(overlaps).argmax(axis=1)
    signs = np.sign(overlaps[_CODES, correction])
    if np.abs(images - signs[:, None, None] * _PAIRS[correction]).max() > TOLERANCE:
        return None
    return _pair_rules(_CODES, correction, signs < 0)


def commuting_rules(matrix: NDArray) -> tuple[WireRule, ...]:
    """Return the rules that twirl a one- or two-qubit gate with the Paulis that commute with it."""
    paulis = PAULIS if len(matrix) == 2 else _PAIRS
    commutators = np.abs(matrix @ paulis - paulis @ matrix).max(axis=(1, 2))
    group = np.flatnonzero(commutators <= TOLERANCE)
    # A subgroup's size divides the number of draws, so uniform draws stay uniform.
    if len(matrix) == 2:
        twirl = group[_CODES // 4 % len(group)]
        return (_rule(twirl, twirl, _NEVER),)
    twirl = group[_CODES % len(group)]
    return _pair_rules(twirl, twirl, _NEVER)
