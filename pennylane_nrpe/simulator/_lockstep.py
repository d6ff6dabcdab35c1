"""Circuits of one sweep and any depths, advanced together one repetition of U at a time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..templates import Circuit, Template
from ._stretch import Stretch
from ._templates import NoisyTemplates

_CHUNK_BYTES = 2**19  # states that advance together; they should stay in the CPU's cache
_CHUNK_STATES = 256
_WINDOW_BYTES = 2**20  # of the blocks' matrices that are multiplied out at a time

_Body = list[int]  # the indices of the circuits that share all twirls before their endings
Finished = tuple[Sequence[int], np.ndarray]


def final_states_in_lockstep(
    noisy: NoisyTemplates, circuits: Sequence[Circuit]
) -> Iterator[Finished]:
    """Yield the indices of some circuits and their flat final states, until all are done."""
    bodies: dict[int, _Body] = defaultdict(list)
    templates = circuits[0].templates
    is_twirled = templates.body_width(1) > 0
    for index in sorted(range(len(circuits)), key=lambda index: -circuits[index].depth):
        bodies[circuits[index].body_number * is_twirled].append(index)
    lockstep = _Lockstep(noisy, circuits)
    deepest_first = list(bodies.values())
    for start in range(0, len(bodies), lockstep.capacity):
        yield from lockstep.run(deepest_first[start : start + lockstep.capacity])


class _Lockstep:
    def __init__(self, noisy: NoisyTemplates, circuits: Sequence[Circuit]) -> None:
        self._noisy, self._register, self._circuits = noisy, noisy.register, circuits
        self._templates = circuits[0].templates
        size = self._register.kind.size(len(self._register.wires))
        self.capacity = min(max(_CHUNK_BYTES // size, 1), _CHUNK_STATES)

    def run(self, bodies: Sequence[_Body]) -> Iterator[Finished]:
        """Finish the circuits of some bodies, which come deepest first."""
        leaving = defaultdict(list)
        for row, body in enumerate(bodies):
            for index in body:
                leaving[self._circuits[index].depth].append((index, row))
        waiting: list[tuple[int, np.ndarray]] = []
        for depth, states in enumerate(self._by_depth([self._circuits[b[0]] for b in bodies])):
            waiting += [(index, states[row].copy()) for index, row in leaving.pop(depth, ())]
            if not leaving or len(waiting) >= self.capacity * len(self._templates.endings):
                yield from self._finish(waiting)
                waiting = []

    def _by_depth(self, leaders: Sequence[Circuit]) -> Iterator[np.ndarray]:
        """Yield the states after 0, 1, 2 … repetitions, of the circuits that are that deep."""
        templates, register = self._templates, self._register
        start, width = templates.prepare.width, templates.repeated.width
        depths = np.array([circuit.depth for circuit in leaders])
        twirls = np.zeros((len(leaders), templates.body_width(depths[0])), dtype=np.uint8)
        for row, circuit in zip(twirls, leaders, strict=True):
            row[: len(circuit.body)] = circuit.body
        states = np.repeat(register.kind.zero(len(register.wires)), len(leaders), axis=0)
        yield (states := self._advance(states, templates.prepare, twirls[:, :start]))
        if not depths[0]:
            return
        blocks = twirls[:, start:].reshape(len(leaders), depths[0], width)
        count = int(np.count_nonzero(depths))
        yield (states := self._advance(states[:count], templates.first, blocks[:count, 0]))
        stretch = self._noisy.stretch(templates.repeated)
        for count, actions in _repetitions(stretch, blocks, depths):
            yield (states := stretch.run(states[:count], actions))

    def _finish(self, waiting: Sequence[tuple[int, np.ndarray]]) -> Iterator[Finished]:
        by_ending = defaultdict(list)
        for index, state in waiting:
            circuit = self._circuits[index]
            by_ending[self._templates.ending(circuit.depth, circuit.ending)].append((index, state))
        for ending, group in by_ending.items():
            indices, states = zip(*group, strict=True)
            twirls = np.array([self._circuits[index].end for index in indices])
            finals = self._advance(np.array(states), ending, twirls, is_ending=True)
            yield indices, finals

    def _advance(
        self,
        states: np.ndarray,
        template: Template,
        twirls: NDArray[np.uint8],
        *,
        is_ending: bool = False,
    ) -> np.ndarray:
        stretch = self._noisy.stretch(template, is_ending=is_ending)
        return stretch.run(states, stretch.actions(twirls))


def _repetitions(
    stretch: Stretch, blocks: NDArray[np.uint8], depths: NDArray[np.intp]
) -> Iterator[tuple[int, Iterable[np.ndarray]]]:
    """For each repetition from the second, yield how many circuits take it, and its actions."""
    counts = np.searchsorted(-depths, -np.arange(depths[0])).tolist()
    first = 1
    while first < len(counts):
        size = 1 + _WINDOW_BYTES // (stretch.row_bytes * counts[first] + 1)
        window = range(first, len(counts))[:size]
        first = window.stop
        together = stretch.actions(np.concatenate([blocks[: counts[r], r] for r in window]))
        if len(window) == 1:  # which may be too large to hold at once
            yield counts[window.start], together
            continue
        actions, end = list(together), 0
        for count in counts[window.start : window.stop]:
            end += count
            yield count, [action[end - count : end] for action in actions]
