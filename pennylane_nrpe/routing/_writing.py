"""Steps and their route, as PennyLane's operators on the device's wires."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import permutations

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.ops import Conditional, MeasurementValue

from .._operators import MID_CIRCUIT_MEASUREMENTS
from ..twirling import ENTANGLERS, Easy, Hard, Lowering, Passive, Phase, Step, synthesize
from ._blocks import SWAP, Block, Item, as_blocks, needs_coupler
from ._bridges import bridged
from ._merging import merged
from .search import Route


class Writer:
    """Writes the parts of one circuit.

    Args:
        wires: The circuit's wires, in the order of a route's layouts.
        labels: The device's label of each site.
        couplers: The ordered pairs of labels on which the entangler runs.
        entangler: Its name.
    """

    def __init__(
        self,
        wires: Sequence[Hashable],
        labels: Sequence[Hashable],
        couplers: Collection[tuple[Hashable, ...]],
        entangler: str,
    ) -> None:
        self._wires, self._labels = wires, labels
        self._couplers, self._entangler = couplers, entangler
        self._measured: dict[Operator, Operator] = {}  # each mid-circuit measurement, once moved

    def places(self, layout: Sequence[int]) -> dict[Hashable, Hashable]:
        """Return the label of each wire's site."""
        return {wire: self._labels[site] for wire, site in zip(self._wires, layout, strict=False)}

    def routed(self, items: Sequence[Item], route: Route) -> list[Operator]:
        """Return the steps with the route's SWAPs and bridges, each merged into its neighbours."""
        return self._operators(merged(list(self._along(items, route))))

    def in_place(self, items: Sequence[Item], layout: Sequence[int]) -> list[Operator]:
        """Return steps that need no SWAP in this layout, with none left out or merged."""
        places = self.places(layout)
        return self._operators([self._moved(item, places) for item in items])

    def measurement(self, process: MeasurementProcess, layout: Sequence[int]) -> MeasurementProcess:
        """Return a final measurement on the sites where its wires have ended."""
        if process.mv is None:
            return process.map_wires(self.places(layout))
        moved = process.map_wires({})
        is_list = not isinstance(process.mv, MeasurementValue)
        moved.mv = list(map(self._outcome, process.mv)) if is_list else self._outcome(process.mv)
        return moved

    def _along(self, items: Sequence[Item], route: Route) -> Iterator[Item]:
        places, remaining = self.places(route.start), iter(items)
        for sites, is_swap in route.moves:
            path = tuple(self._labels[site] for site in sites)
            if is_swap:
                other = dict(zip(path, path[::-1], strict=True))
                places = {wire: other.get(label, label) for wire, label in places.items()}
                yield Block(path, SWAP)
                continue
            while not needs_coupler(item := self._moved(next(remaining), places)):
                yield item
            if len(path) > 2:
                assert isinstance(item, Block)
                yield from bridged(item.matrix, path)
            else:
                yield item
        yield from (self._moved(item, places) for item in remaining)

    def _moved(self, item: Item, places: Mapping[Hashable, Hashable]) -> Item:
        if isinstance(item, Easy):
            return Easy(places[item.wire], item.rotation)
        if isinstance(item, Phase):
            return item
        if isinstance(item, Passive):
            return Passive(item.op.map_wires(places))
        wires = tuple(places[wire] for wire in item.wires)
        if isinstance(item, Block):
            return Block(wires, item.matrix)
        if isinstance(item.op, Conditional):  # the wire that it reads may have moved since
            op = Conditional(self._outcome(item.op.meas_val), item.op.base.map_wires(places))
        else:
            op = item.op.map_wires(places)
        if isinstance(op, MID_CIRCUIT_MEASUREMENTS):
            self._measured[item.op] = op
        return Hard(op, wires, item.rules)

    def _outcome(self, value: MeasurementValue) -> MeasurementValue:
        function = value.processing_fn if value.has_processing else None
        return MeasurementValue([self._measured[each] for each in value.measurements], function)

    def _operators(self, items: Sequence[Item]) -> list[Operator]:
        operators = []
        for item in items:
            if not isinstance(item, Block):
                operators += _as_operators(item)
                continue
            block = item if item.wires in self._couplers else item.on(item.wires[::-1])
            for step in _synthesized(block.matrix.tobytes(), self._entangler):
                operators += _as_operators(self._moved(step, dict(enumerate(block.wires))))  # type: ignore[arg-type]
        return operators


def merged_gates(gates: Sequence[Operator]) -> list[Operator]:
    """Return constant gates as CNOTs and rotations, with neighbours on one pair of wires merged.

    The global phase is left out.
    """
    lower = Lowering("CNOT", keep_native=False)
    items, wires = merged(as_blocks(lower(gates), "CNOT")), lower.wires(())
    writer = Writer(wires, wires, set(permutations(wires, 2)), "CNOT")
    written = writer.in_place(items, range(len(wires)))
    return [op for op in written if not isinstance(op, qml.GlobalPhase)]


@lru_cache(maxsize=4096)
def _synthesized(matrix_bytes: bytes, entangler: str) -> list[Step]:
    """Return a block as steps on the wires 0 and 1. A plain entangler gains no rotations."""
    matrix, plain = (
        np.frombuffer(matrix_bytes, complex).reshape(4, 4),
        ENTANGLERS[entangler]([0, 1]),
    )
    is_plain = np.array_equal(plain.matrix(), matrix)
    gates = [plain] if is_plain else synthesize(matrix, plain.wires, entangler)
    return Lowering(entangler, keep_native=False)(gates)


def _as_operators(step: Step) -> list[Operator]:
    if isinstance(step, Phase):
        return [qml.GlobalPhase(-step.angle)]
    if not isinstance(step, Easy):
        return [step.op]
    *angles, phase = step.rotation
    has_phase = type(phase) is not float or phase != 0
    return [qml.Rot(*angles, wires=[step.wire]), *([qml.GlobalPhase(-phase)] if has_phase else [])]
