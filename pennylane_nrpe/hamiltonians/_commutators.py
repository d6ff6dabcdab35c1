"""The size of the operator that a Trotter step adds to the Hamiltonian."""

from collections.abc import Collection, Sequence

import numpy as np
import scipy.sparse

from ._symmetries import reached_states
from ._terms import Term, by_flips
from ._trotter import ProductFormula


def commutator_scale(terms: Sequence[Term], start: Collection[int] | None) -> float | None:
    """A symmetric step τ evolves under H + τ²V. Return the cube root of the rms eigenvalue of V.

    V acts on the basis states that H reaches from ``start``. If those are too many, return None.
    """
    if start is None or (states := reached_states(terms, start)) is None:
        return None
    unit = max(abs(term.coefficient) for term in terms)  # so that no sixth power overflows
    inner, *others = (
        _matrix([term for block in layer for term in block], states) / unit
        for layer in reversed(ProductFormula.of(terms, (), is_symmetric=True).layers)
    )
    error = 0 * inner
    for outer in others:
        once, both = outer @ inner - inner @ outer, inner / 12 + outer / 24
        error, inner = error + both @ once - once @ both, inner + outer
    return unit * float(np.sum(np.abs(error.data) ** 2) / len(states)) ** (1 / 6)


def _matrix(terms: Sequence[Term], states: Sequence[int]) -> scipy.sparse.csr_array:
    number = {bits: place for place, bits in enumerate(states)}
    rows, columns, values = [], [], []
    for group in by_flips(terms):
        for bits, column in number.items():
            if (row := number.get(bits ^ group[0].x)) is not None:
                rows.append(row)
                columns.append(column)
                values.append(sum(term.amplitude(bits) for term in group))
    return scipy.sparse.csr_array(
        (values, (rows, columns)), shape=(len(states),) * 2, dtype=complex
    )
