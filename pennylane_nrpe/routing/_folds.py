"""Circuits that run backwards and forwards to amplify their noise, as ``fold_global`` makes them.

Routing would cancel such folds in part. So the circuit is routed without them, and folded again.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator

from .._operators import count_entanglers, is_constant
from ..twirling import TwirlOptions
from ._blocks import NEED_NO_COUPLER, needs_coupler

_NO_INVERSE = (Channel, qml.ops.Conditional, *NEED_NO_COUPLER)


class Folded(NamedTuple):
    """A walk along some gates, from the first to the last. Going backwards applies their inverses.

    Attributes:
        gates: The circuit without its folds.
        turns: After how many of the gates the walk turns round, each time that it does.
    """

    gates: list[Operator]
    turns: Sequence[int] = ()

    @classmethod
    def of(cls, operations: Sequence[Operator]) -> "Folded":
        """Find the folds of a circuit, in which each inverse is a ``qml.adjoint``."""
        if any(issubclass(kind, _NO_INVERSE) for kind in set(map(type, operations))):
            return cls(list(operations))
        gates: list[Operator] = []
        turns: list[int] = []
        place = 0
        for done, op in enumerate(operations):
            repeats = place < len(gates) and _is_same(op, gates[place])
            if place < len(gates) and not repeats and not _undoes(op, gates, place):
                # Those inverses were no fold, but part of the circuit.
                gates, turns, place = list(operations[:done]), [], done
            was_backwards = len(turns) % 2 == 1
            is_backwards = _undoes(op, gates, place) and (was_backwards or not repeats)
            if is_backwards != was_backwards:
                turns.append(place)
            if place == len(gates) and not is_backwards:
                gates.append(op)
            place += -1 if is_backwards else 1
        # The twirl merges gates on one wire, so their folds make no difference.
        between = zip(turns[1::2], turns[::2], strict=False)
        is_folded = any(count_entanglers(op) for a, b in between for op in gates[a:b])
        return cls(gates, turns) if is_folded and place == len(gates) else cls(list(operations))

    def applied_to(self, routed: list[Operator], options: TwirlOptions) -> list[Operator]:
        """Return the routed gates with folds that repeat the same shares of the entanglers."""
        if not self.turns:
            return routed
        own, shares = _shares(self.gates, options), _shares(routed, options)
        turns = [int(np.abs(shares - own[turn]).argmin()) for turn in self.turns]
        inverses = [qml.adjoint(op, lazy=False) for op in routed]
        legs = pairwise([0, *turns, len(routed)])
        return [op for a, b in legs for op in (routed[a:b] if a < b else inverses[b:a][::-1])]


def entanglers_in(gates: Sequence[Operator], options: TwirlOptions) -> list[int]:
    """Return how many two-qubit gates the twirl makes of each gate."""
    lower = options.lowering()
    return [sum(map(needs_coupler, lower([gate]))) for gate in gates]


def _shares(gates: Sequence[Operator], options: TwirlOptions) -> np.ndarray:
    """Return the share of the entanglers that lies before each place among the gates."""
    totals = np.cumsum([0, *entanglers_in(gates, options)])
    return totals / (totals[-1] or 1)


def _undoes(op: Operator, gates: list[Operator], place: int) -> bool:
    return place > 0 and isinstance(op, qml.ops.Adjoint) and _is_same(op.base, gates[place - 1])


def _is_same(first: Operator, second: Operator) -> bool:
    """Two variables may have one value, and still each has its own derivative."""
    if first is second:
        return True
    (ours, kind), (theirs, other_kind) = map(qml.pytrees.flatten, (first, second))
    return kind == other_kind and all(
        a is b or (is_constant(a) and is_constant(b) and np.array_equal(a, b))
        for a, b in zip(ours, theirs, strict=True)
    )
