"""The parts into which later transforms, or a provider's limits, split each circuit."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from pennylane.tape import QuantumScript

from ._encoding import encode

# A circuit's number, and the number of one of its parts.
Key = tuple[int, int]


class _Split(NamedTuple):
    parts: int
    shots: int
    merge: Callable[[Any], Any]


class Parts:
    """How each of ``circuits`` circuits is split. That is known only once it has been built."""

    def __init__(self, circuits: int) -> None:
        self._circuits = circuits
        self._splits: dict[int, _Split] = {}

    def add(self, number: int, tapes: Sequence[QuantumScript], merge: Callable[[Any], Any]) -> None:
        """Note the parts of a circuit, and the function that merges their results."""
        shots = sum(tape.shots.total_shots or 0 for tape in tapes)
        self._splits[number] = _Split(len(tapes), shots, merge)

    def add_whole(self, numbers: Iterable[int], shots: int) -> None:
        """Note circuits that have one part each."""
        self._splits |= dict.fromkeys(numbers, _Split(1, shots, tuple))

    def unknown(self) -> list[int]:
        """Return the circuits whose parts are not known yet."""
        return [number for number in range(self._circuits) if number not in self._splits]

    def keys_of(self, number: int) -> list[Key] | None:
        """Return the keys of a circuit's parts, if it is known how many there are."""
        split = self._splits.get(number)
        return None if split is None else [(number, part) for part in range(split.parts)]

    def all_keys(self) -> list[Key]:
        """Return the keys in the order in which a checkpoint numbers them."""
        return [key for n in range(self._circuits) for key in self.keys_of(n) or [(n, 0)]]

    def shots_of(self, keys: Iterable[Key]) -> int:
        """Return the shots of some parts, which must be known."""
        splits = (self._splits[number] for number, _ in keys)
        return sum(-(-split.shots // split.parts) for split in splits)

    @property
    def total_shots(self) -> int:
        """The shots of all parts that are known."""
        return sum(split.shots for split in self._splits.values())

    def merged(self, number: int, results: Mapping[Key, Any]) -> Any:
        """Return a circuit's result from those of its parts."""
        parts = tuple(results[key] for key in self.keys_of(number) or ())
        return self._splits[number].merge(parts)[0]

    def completed(
        self, batch: Iterable[Key], results: Mapping[Key, Any], always: Container[int] = ()
    ) -> dict[int, Any]:
        """Return the result of each circuit that a batch completes, where ``load`` needs it."""
        merged: dict[int, Any] = {}
        for number in dict.fromkeys(number for number, _ in batch):
            keys = self.keys_of(number) or []
            if all(key in results for key in keys):
                merged[number] = None
                with suppress(Exception):  # a transform that fails here must not cost the batch
                    encode(result := self.merged(number, results))
                    merged[number] = result
                is_plain = len(keys) == 1 and merged[number] is results[keys[0]]
                if is_plain and number not in always:
                    del merged[number]
        return merged

    def sent(self) -> list[list[int]]:
        """Return each circuit's parts and shots. One that was not split yet has one part."""
        splits = (self._splits.get(number, (1, 0)) for number in range(self._circuits))
        return [list(split[:2]) for split in splits]
