"""What the simulation of one U says about an experiment's reference.

There is one test. Seen through the gates after U, a reference is a basis state, and it is an
eigenstate if U flips none of its wires. It is applied to each state that could be the reference.
"""

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from pennylane.operation import Channel, Operator

from ..spectrum import SetUp
from ..twirling import TwirlOptions
from ._experiment import Experiment
from ._ideal import IdealExperiment
from ._undoing import undoing

_LEAK = 1e-4  # the chance that U flips a wire of the reference, above which it is no eigenstate
_NO_LEAK = 1e-10  # in between it may add up over the depths, which the data will show
_STRAY = 0.01  # the share of ideal shots that verification may reject at depth 0

Leaks = dict[Hashable, float]  # the chance that U flips each wire that could be simulated


class _Candidate(NamedTuple):
    """A reference that verification would single out, if ``undo`` ends the circuit."""

    undo: list[Operator]
    leaks: Leaks
    is_off_diagonal: bool


def examine(
    experiment: Experiment, options: TwirlOptions, *, may_undo: bool
) -> tuple[list[Operator], SetUp]:
    """Return the gates that end a verified circuit, and what is known of the set-up."""
    ideal = IdealExperiment.of(experiment)
    if ideal is None:
        return [], SetUp()
    undo = undoing(experiment, ideal, options) if may_undo else []
    for candidate in _verifiable_references(experiment, ideal, undo):
        if _stays(candidate.leaks, experiment.wires):
            return candidate.undo, _sound_set_up(experiment, ideal, options, candidate)
    if experiment.is_real:  # differences of phases need no reference
        return undo, SetUp(verifies_whole_signal=False)
    return undo, _unsound_set_up(experiment, ideal, undo, may_undo)


def _verifiable_references(
    experiment: Experiment, ideal: IdealExperiment, undo: list[Operator]
) -> Iterator[_Candidate]:
    """Yield the references under which the verified signal holds just the target's phases."""
    is_alone = len(experiment.probes) == 1
    # One probe sees the target where it began, if all other wires end in 0. A slight fault that is
    # written into the preparation is better rejected than undone.
    for gates in ([undo, []] if undo else [undo]) if is_alone else []:
        if _excitations(ideal, gates, experiment.other_wires) <= _STRAY:
            yield from (_Candidate(gates, leaks, False) for leaks in ideal.leaks(gates))

    # Coherences with |0…0⟩ are amplitudes of the target, wherever its one excitation began.
    if experiment.is_real or not all(0 in probe.joined_states() for probe in experiment.probes):
        return
    gates = [] if is_alone else undo  # undoing would remove an excitation that no probe holds
    if is_alone and _excitations(ideal, gates, experiment.scored_wires) > _STRAY:
        return
    if _excitations(ideal, gates, experiment.wires) < 1 - _STRAY:  # so |0…0⟩ is part of the state
        yield _Candidate(gates, ideal.leaks_from([], gates), True)


def _sound_set_up(
    experiment: Experiment, ideal: IdealExperiment, options: TwirlOptions, reference: _Candidate
) -> SetUp:
    is_exact = max(reference.leaks.values()) < _NO_LEAK
    set_up = SetUp(reference_is_known=is_exact, is_off_diagonal=reference.is_off_diagonal)
    # A channel outside U may be how the user prepares a mixed target.
    channels = [op for op in experiment.prepare + experiment.finish if isinstance(op, Channel)]
    if any(wire in experiment.other_wires for op in channels for wire in op.wires):
        return set_up
    has_spectators = len(ideal.wires_that_reach_the_signal()) < len(experiment.wires)
    only_noise_fails = is_exact and options.num_instances > 0 and not has_spectators
    return replace(set_up, verifies_whole_signal=True, only_noise_fails=only_noise_fails)


def _unsound_set_up(
    experiment: Experiment, ideal: IdealExperiment, undo: list[Operator], may_undo: bool
) -> SetUp:
    """Tell whether verification changes the signal, and whether the reference is at fault."""
    reaching = ideal.wires_that_reach_the_signal()  # the others may do as they please
    if len(experiment.probes) > 1:
        set_up, candidates = SetUp(), _nearest_basis_states(experiment, ideal, undo, reaching)
    else:
        candidates = list(ideal.leaks(undo))
        strays = sum(state[1, 1].real for state in ideal.at_depth_zero(undo).values())
        if_verified = _faults(candidates, experiment.wires)
        set_up = SetUp(verifies_whole_signal=False if strays > _STRAY or if_verified else None)
        # Unless verify=True singles out |0…0⟩, the reference is what the other wires were given.
        if may_undo and _excitations(ideal, undo, reaching & {*experiment.other_wires}) > _STRAY:
            return set_up
    if faults := _faults(candidates, reaching):
        worst = max(faults, key=lambda wire: round(faults[wire], 9))
        fault = (
            f"without noise, one application of U flips its wire {worst!r} with probability "
            f"{faults[worst]:.2g}"
        )
        return replace(set_up, reference_is_known=True, reference_fault=fault)
    return replace(set_up, reference_is_known=any(_stays(leaks, reaching) for leaks in candidates))


def _nearest_basis_states(
    experiment: Experiment, ideal: IdealExperiment, undo: list[Operator], wires: set[Hashable]
) -> list[Leaks]:
    """Test the basis states that are part of the state at depth 0, if any is known to be."""
    ones = ideal.chances_of_one(undo)
    distance = sum(min(ones[wire], 1 - ones[wire]) if wire in ones else 1 for wire in wires)
    if distance > 1 - _STRAY or not all(probe.joined_states() for probe in experiment.probes):
        return []
    return [
        ideal.leaks_from([wire for wire, chance in ones.items() if chance > least], undo)
        for least in (0.5 + _STRAY, 0.5 - _STRAY)  # a wire in between may be either
    ]


def _excitations(
    ideal: IdealExperiment, undo: Sequence[Operator], wires: Collection[Hashable]
) -> float:
    """The mean number of these wires that read 1 at depth 0. One that is not known counts."""
    states = ideal.at_depth_zero(undo, list(wires)) if wires else {}
    return sum(states[wire][1, 1].real if wire in states else 1 for wire in wires)


def _stays(leaks: Leaks, wires: Collection[Hashable]) -> bool:
    """Tell whether U is known to leave these wires alone."""
    return all(leaks.get(wire, 1) <= _LEAK for wire in wires)


def _faults(candidates: Sequence[Leaks], wires: Collection[Hashable]) -> Leaks:
    """If U surely flips some of these wires in every candidate, return those of the first."""
    moved = [{w: p for w, p in leaks.items() if p > _LEAK and w in wires} for leaks in candidates]
    return moved[0] if moved and all(moved) else {}
