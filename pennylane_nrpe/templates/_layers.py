"""Where the layers of a twirled circuit begin and end, read off its gates."""

from collections.abc import Hashable, Sequence


def barrier_places(rotated: Sequence[Hashable | None], num_wires: int) -> list[int]:
    """Return the places before and after each run of rotations that covers every wire once.

    ``rotated`` has an entry for each gate: a ``Rot``'s wires, or None for any other gate.
    """
    places: dict[int, None] = {}
    run: set[Hashable] = set()
    for place, wire in enumerate(rotated, start=1):
        if wire is None or wire in run:
            run = set()
        if wire is not None:
            run.add(wire)
            if len(run) == num_wires:
                places.update(dict.fromkeys([place - num_wires, place]))
                run = set()
    return [place for place in places if place]
