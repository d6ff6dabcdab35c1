"""The size of a sweep's circuit at any depth, from its sizes at two small depths."""

from collections.abc import Callable

from pennylane.tape import QuantumScript

from ..machines import Size
from ..templates import Circuits, circuit_in, packed_tape

_MEASURED_DEPTHS = (1, 2)


class SizesByDepth:
    """Compiling every depth would take long, and each repetition adds the same."""

    def __init__(self, size_in_full: Callable[[QuantumScript], Size]) -> None:
        self._size_in_full = size_in_full
        self._shallow: dict[tuple[str, int], list[Size]] = {}

    def __call__(self, tape: QuantumScript) -> Size:
        circuit = circuit_in(tape)
        if circuit is None or circuit.depth < _MEASURED_DEPTHS[0]:
            return self._size_in_full(tape)
        key = (circuit.templates.token, circuit.ending)
        if key not in self._shallow:
            self._shallow[key] = list(map(self._size_in_full, at_small_depths(tape)))
        (low, high), (first, second) = _MEASURED_DEPTHS, self._shallow[key]
        return first.towards(second, (circuit.depth - low) / (high - low))


def at_small_depths(tape: QuantumScript) -> list[QuantumScript]:
    """Return a packed tape's circuit at the depths 1 and 2, with no twirls."""
    circuit = circuit_in(tape)
    assert circuit is not None
    blank = Circuits.blank(circuit.templates, _MEASURED_DEPTHS, 1)
    numbers = (circuit.ending, circuit.ending + blank.per_depth)
    return [packed_tape(blank[number], tape.measurements[0], tape.shots) for number in numbers]
