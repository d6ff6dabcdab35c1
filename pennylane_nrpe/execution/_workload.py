"""All that a QNode's call would run, with tapes made only as they are asked for."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from ..plugins import Caller, apply_for, inserts_noise
from ..qpe import Sweep, phase_estimation, sweep_for
from ..twirling import FOR_CALLER
from ._qnodes import adapter_for, arguments_of

# A circuit's number, and which of the tapes that later transforms make of it.
Key = tuple[int, int]


class Workload:
    """Numbered circuits: those of some sweeps, or else the tapes that a QNode's transforms give."""

    def __init__(
        self,
        qnode: qml.QNode,
        args: Sequence[Any],
        kwargs: Mapping[str, Any],
        *,
        is_version_one: bool = False,
        with_noise: bool = True,
    ) -> None:
        tape = qnode.construct(args, kwargs)
        self.adapter = adapter_for(qnode, tape, is_version_one=is_version_one)
        # The caller keeps its noise, on which the choice of readout depends.
        self._caller = caller = Caller(
            device=qnode.device,
            pipeline=list(qnode.compile_pipeline),
            qnode=qnode,
            spends_shots=True,
            tapes=[tape],
            is_version_one=is_version_one,
            adapter=self.adapter,
        )
        steps = [_handed(caller, step) for step in _steps_of(qnode, with_noise)]
        is_sweep = [step.tape_transform is phase_estimation.tape_transform for step in steps]
        place = [*is_sweep, True].index(True)
        earlier = qml.CompilePipeline(steps[:place])
        earlier.set_classical_component(qnode, args, kwargs)
        self._tapes, self._combine = apply_for(caller, earlier, [tape])
        self.sweeps: list[Sweep] = []
        if any(is_sweep):
            arguments = arguments_of(steps[place])
            self.sweeps = [sweep_for(each, caller, **arguments) for each in self._tapes]
        self.later = qml.CompilePipeline(steps[place + 1 :])
        self._starts = list(accumulate(map(len, self.sweeps), initial=0))
        self._splits: dict[int, tuple[int, Callable[[Any], Any]]] = {}
        self._stages = copy(self.later)
        if self.adapter.writes_circuits and not is_version_one:  # whose numbering must stay
            self._stages.add_transform(qml.transform(lambda tape: self.adapter.prepare(tape)))

    def __len__(self) -> int:
        return self._starts[-1] if self.sweeps else len(self._tapes)

    def tapes(self, number: int) -> Sequence[QuantumScript]:
        """Return a circuit's tapes: one that is packed, unless a transform needs its gates."""
        if self.sweeps:
            index = bisect_right(self._starts, number) - 1
            sweep, own_number = self.sweeps[index], number - self._starts[index]
            tape = sweep.tape(own_number) if self.later else sweep.packed(own_number)
        else:
            tape = self._tapes[number]
        if not self._stages:
            return [tape]
        tapes, postprocess = apply_for(self._caller, self._stages, [tape])
        self._splits[number] = len(tapes), postprocess
        return tapes

    def check(self) -> None:
        """Refuse now what the adapter or a later transform would refuse after some shots."""
        pairs = zip(self.sweeps, self._starts, strict=False)
        deepest = [start + number for sweep, start in pairs for number in sweep.circuits.deepest()]
        for number in deepest if self.sweeps else range(len(self)):
            for tape in self.tapes(number):
                self.adapter.check(tape)

    def all_tapes(self) -> Iterator[QuantumScript]:
        """Yield every tape, in the order in which a checkpoint numbers them."""
        return (tape for number in range(len(self)) for tape in self.tapes(number))

    def keys_of(self, number: int) -> list[Key] | None:
        """Return the keys of a circuit's tapes, if it is known how many there are."""
        if not self._stages:
            return [(number, 0)]
        split = self._splits.get(number)
        return None if split is None else [(number, part) for part in range(split[0])]

    def all_keys(self) -> list[Key]:
        """Return the key of each tape. A circuit that was never transformed counts as one."""
        known = ((number, self.keys_of(number)) for number in range(len(self)))
        return [key for number, keys in known for key in ([(number, 0)] if keys is None else keys)]

    def finish(self, results: Mapping[Key, Any]) -> Any:
        """Return the QNode's result. ``results`` are in the order in which they were measured."""
        values = []
        for number in range(len(self)):
            parts = tuple(results[key] for key in self.keys_of(number) or ())
            values.append((self._splits[number][1](parts) if self._stages else parts)[0])
        if self.sweeps:
            times = np.zeros(len(self), dtype=np.intp)
            times[[number for number, _ in results]] = np.arange(len(results))
            spans = map(slice, self._starts, self._starts[1:])
            values = [
                sweep.estimate(values[span], times[span].argsort().argsort())
                for sweep, span in zip(self.sweeps, spans, strict=True)
            ]
        return self._combine(tuple(values))[0]


def _steps_of(qnode: qml.QNode, with_noise: bool) -> list[Any]:
    pipeline = copy(qnode.compile_pipeline)
    index = len(pipeline)
    while (index := min(index, len(pipeline)) - 1) >= 0:
        if not with_noise and inserts_noise(pipeline[index]):
            pipeline.pop(index)  # with the step that prepares for it, if there is one
    return list(pipeline)


def _handed(caller: Caller, step: Any) -> Any:
    """Give one of our own transforms its caller as an argument."""
    function = FOR_CALLER.get(step.tape_transform)
    if function is None:
        return step
    return qml.transforms.core.BoundTransform(
        qml.transform(partial(function, caller=caller, **arguments_of(step)))
    )
