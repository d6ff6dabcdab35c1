"""A device's probabilities or counts, as the outcomes of some wires with their flips undone."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from numpy.typing import NDArray

_PROBABILITIES_AT_A_TIME = 2**18


class Outcomes(NamedTuple):
    """What some circuits gave.

    Attributes:
        numbers: Those of the circuits.
        bits: A row of the chosen bits for each outcome.
        shares: By circuit: the share of all shots with each outcome, and the share in which
            also all other bits read 0.
    """

    numbers: NDArray[np.intp]
    bits: NDArray[np.bool_]
    shares: NDArray[np.float64]


def read_outcomes(
    results: Sequence[Any], flips: NDArray[np.bool_], numbers: NDArray[np.intp], chosen: list[int]
) -> Iterator[Outcomes]:
    """Yield the outcomes of the bits at the places ``chosen``, for the circuits ``numbers``."""
    if not len(numbers):
        return
    order = [*chosen, *(place for place in range(flips.shape[1]) if place not in chosen)]
    are_counts = isinstance(results[numbers[0]], Mapping)
    read = _of_counts if are_counts else _of_probabilities
    step = 1 if are_counts else 1 + (_PROBABILITIES_AT_A_TIME >> len(order))
    for start in range(0, len(numbers), step):
        part = numbers[start : start + step]
        bits, shares = read([results[n] for n in part], flips[part][:, order], order, len(chosen))
        # Plugins that rebuild counts by rounding do not quite return the shots asked for.
        yield Outcomes(part, bits, shares / shares[:, :1].sum(axis=2, keepdims=True))


def _of_counts(
    results: Sequence[Mapping[str, int]], flips: NDArray[np.bool_], order: list[int], size: int
) -> tuple[np.ndarray, np.ndarray]:
    [tally] = results
    text = np.frombuffer("".join(tally).encode(), np.uint8).reshape(len(tally), -1)
    bits = (text[:, order] == ord("1")) ^ flips
    counts = np.array(list(tally.values()), dtype=float)
    return bits[:, :size], np.array([[counts, counts * ~bits[:, size:].any(axis=1)]])


def _of_probabilities(
    results: Sequence[Any], flips: NDArray[np.bool_], order: list[int], size: int
) -> tuple[np.ndarray, np.ndarray]:
    count, outcomes = len(results), np.arange(2**size)
    probs = np.array([r if type(r) is np.ndarray else qml.math.to_numpy(r) for r in results])
    probs = probs.astype(float).reshape(count, *[2] * len(order))
    tables = probs.transpose(0, *(place + 1 for place in order)).reshape(count, 2**size, -1)
    flipped, passing = np.divmod(flips @ 2 ** np.arange(len(order))[::-1], tables.shape[2])
    shares = np.stack([tables.sum(axis=2), tables[np.arange(count), :, passing]], axis=1)
    bits = np.stack([outcomes & 2**power > 0 for power in reversed(range(size))], axis=1)
    unflipped = (outcomes ^ flipped[:, None, None]).astype(np.intp)
    return bits, np.take_along_axis(shares, unflipped, axis=2)
