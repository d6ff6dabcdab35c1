"""All that a QNode's call would run, with tapes made only as they are asked for."""

import uuid
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import asdict, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript

from ..compat import Conventions
from ..machines import Wiring
from ..plugins import (
    Adapter,
    Caller,
    apply_for,
    device_transforms,
    noise_models_of,
    refuse,
    trial_for,
    wiring_for,
)
from ..qpe import Asked, Sweep, combines_estimates, phase_estimation, sweep_for
from ..spectrum import all_qubits
from ..templates import takes_packed_tapes
from ._experiment import StoredExperiment, estimates_of
from ._fingerprint import fingerprint, without_calibration
from ._parts import Key, Parts
from ._qnodes import adapter_for, arguments_of, tape_of
from ._request import is_same_request, stored_request
from ._stage_records import StageRecord, with_calibration
from ._steps import Seeds, steps_of
from ._stored_sweeps import restored_sweep, stored_sweep

_DEPTHS_OF_A_PILOT = 24


class Workload:
    """Numbered circuits: those of some sweeps, or else the tapes that a QNode's transforms give.

    If the call is the one that a ``stored`` experiment began with, its sweeps are taken as they
    are. Otherwise the circuits are built, with its seeds. A ``stage`` of ``run_until`` replaces the
    QNode's depths, shots and instances, and follows the ``routes`` of the stage before it.
    """

    def __init__(
        self,
        qnode: qml.QNode,
        args: Sequence[Any],
        kwargs: Mapping[str, Any],
        *,
        stored: StoredExperiment | None = None,
        conventions: Conventions | None = None,
        with_noise: bool = True,
        stage: StageRecord | None = None,
        routes: Mapping[str, Any] | None = None,
        is_resumed: bool = False,
    ) -> None:
        self.conventions = conventions = conventions or Conventions()
        self._tape, self.stage = tape_of(qnode, args, kwargs), stage
        if stage is not None:
            self._tape = self._tape.copy(shots=stage.usual_shots)
        self.adapter = adapter_for(qnode, self._tape, conventions)
        self._routes = dict(stored.routes if stored else routes or {})
        # The caller keeps its noise, on which the choice of readout depends.
        self._caller = Caller(
            device=qnode.device,
            pipeline=list(qnode.compile_pipeline),
            qnode=qnode,
            spends_shots=True,
            tapes=[self._tape],
            exact_derivatives=conventions.exact_derivatives,
            adapter=self.adapter,
            may_route=conventions.routes,
            designs_energies=conventions.designs_energies,
            takes_out_conserved_terms=conventions.takes_out_conserved_terms,
            detunes_probes=conventions.detunes_probes,
            plans=self._routes,
            stage=stage and stage.design,
            postponed=[] if is_resumed else None,
        )
        if stage and stage.calibration and (wiring := self.wiring):
            machine = with_calibration(wiring.machine, stage.calibration)
            self._caller = self._caller._replace(machine=machine)
        self.seeds = Seeds(stored.seeds if stored else ())
        self._resumed: StoredExperiment | None = None

        steps = steps_of(qnode, self._caller, self.seeds, with_noise=with_noise)
        is_sweep = [step.tape_transform is phase_estimation.tape_transform for step in steps]
        place = [*is_sweep, True].index(True)
        earlier = qml.CompilePipeline(steps[:place])
        earlier.set_classical_component(qnode, args, kwargs)
        self._tapes, self._combine = apply_for(self._caller, earlier, [self._tape])
        self._energies = next(filter(None, map(combines_estimates, steps)), None)
        self._sweep_step = steps[place] if any(is_sweep) else None
        self.sweeps = self._sweeps(stored) if any(is_sweep) else []
        self._starts = list(accumulate(map(len, self.sweeps), initial=0))
        self.parts = Parts(len(self))
        self.later = qml.CompilePipeline(steps[place + 1 :])
        self._prepare = None
        if self.adapter.writes_circuits and conventions.splits_circuits:
            self._prepare = qml.transform(lambda tape, shots: self.adapter.prepare(tape, shots))

    def __len__(self) -> int:
        return self._starts[-1] if self.sweeps else len(self._tapes)

    @property
    def may_record(self) -> bool:
        """Whether PennyLane may record operators for these circuits, as noise models do."""
        device = self.adapter.device
        are_twirled = bool(self.sweeps) and self.sweeps[0].evaluation.sampling is not None
        changes = self.later or device_transforms(device) or noise_models_of(device, [])
        return bool(changes) or not are_twirled

    @property
    def qubits(self) -> tuple[int, ...] | None:
        """The physical qubits of all circuits, if they are known."""
        if self.sweeps:
            return all_qubits(sweep.evaluation.settings.get("qubits") for sweep in self.sweeps)
        return all_qubits(plan["reported"] for plan in self._routes.values())

    @property
    def wiring(self) -> Wiring | None:
        """The machine, if the device or its noise tells it."""
        return wiring_for(self._caller, phase_estimation.tape_transform)

    @cached_property
    def counter(self) -> Adapter:
        """What counts the jobs and the time. For a trial, it counts those of the machine."""
        return trial_for(self._caller, phase_estimation.tape_transform) or self.adapter

    @cached_property
    def fingerprint(self) -> str:
        """The digest by which a checkpoint knows these circuits and their device."""
        adapter, is_stage = self.adapter, self.stage is not None
        return fingerprint(
            self.hashed_tapes(), adapter.device, self.conventions, adapter.identity, is_stage
        )

    @property
    def experiments(self) -> Sequence[QuantumScript]:
        """The tapes that become the sweeps."""
        return self._tapes

    @property
    def stays_packed(self) -> bool:
        """Whether the circuits go to our own simulator as arrays."""
        return bool(self.sweeps) and not self.later and takes_packed_tapes(self.adapter.device)

    @property
    def measures_energies(self) -> bool:
        return self._energies is not None

    def tapes(self, number: int) -> Sequence[QuantumScript]:
        """Return a circuit's parts: one that is packed, unless a transform needs its gates."""
        stages = self.later
        if self._prepare is not None:
            stages = copy(stages)
            stages.add_transform(self._prepare, self._stored_shots(number))
        tapes, merge = apply_for(self._caller, stages, [self._circuit(number)])
        self.parts.add(number, tapes, merge)
        return tapes

    def all_tapes(self) -> Iterator[QuantumScript]:
        """Yield every part, in the order in which a checkpoint numbers them."""
        return (tape for number in range(len(self)) for tape in self.tapes(number))

    def hashed_tapes(self) -> Iterator[QuantumScript]:
        """Yield the circuits for the fingerprint, with nothing that a calibration sets."""
        steps = list(map(without_calibration, self.later))
        if self.conventions.hashes_as_sent or (self._prepare is None and steps == list(self.later)):
            yield from self.all_tapes()
            return
        later = qml.CompilePipeline(steps)
        for number in range(len(self)):
            yield from apply_for(self._caller, later, [self._circuit(number)])[0]

    def check(self) -> None:
        """Refuse now what the adapter or a later transform would refuse after some shots."""
        pairs = zip(self.sweeps, self._starts, strict=False)
        deepest = [start + number for sweep, start in pairs for number in sweep.circuits.deepest()]
        for number in deepest if self.sweeps else range(len(self)):
            for tape in self.tapes(number):
                self.adapter.check(tape)

    def checked_before_sending(self, jobs: Iterable[Any]) -> Iterator[Any]:
        """Yield the jobs, unless the machine has changed so that a resumed run must send none."""
        for job in jobs:
            refuse(self._caller.postponed or [])
            yield job

    def split_all(self) -> None:
        """Find out into which parts each circuit is split."""
        if self.sweeps and not self.later and self._prepare is None:  # then none is
            for sweep, start in zip(self.sweeps, self._starts, strict=False):
                self.parts.add_whole(range(start, start + len(sweep)), sweep.shots.total_shots or 0)
        for number in self.parts.unknown():
            self.tapes(number)

    def finish(self, results: Mapping[Key, Any], run_id: str | None) -> Any:
        """Return the QNode's result. ``results`` are in the order in which they were measured."""
        if not self.sweeps:
            return self._combine(tuple(self.parts.merged(n, results) for n in range(len(self))))[0]
        latest_first = dict.fromkeys(number for number, _ in reversed(list(results)))
        merged = {number: self.parts.merged(number, results) for number in reversed(latest_first)}
        evaluations = [sweep.evaluation for sweep in self.sweeps]
        estimates = estimates_of(evaluations, merged, self.parts.sent(), run_id)
        energies = self._resumed and self._resumed.energies(estimates)
        return energies or self._combine(tuple(estimates))[0]

    def as_stored(self, *, with_sweeps: bool = True) -> StoredExperiment:
        """Return all that a checkpoint needs to stand alone."""
        stored = StoredExperiment(
            uuid.uuid4().hex,
            self.seeds.drawn,
            self.parts.sent(),
            qubits=self.qubits,
            routes=self._routes,
            stage=asdict(self.stage) if self.stage else None,
        )
        if not self.sweeps or not with_sweeps:
            return stored
        plan = self._energies and asdict(self._tapes[0].plan)
        return replace(
            stored,
            request=self._request(),
            sweeps=list(map(stored_sweep, self.sweeps)),
            energy_plan=self._resumed.energy_plan if self._resumed else plan,
        )

    def _circuit(self, number: int) -> QuantumScript:
        if not self.sweeps:
            return self._tapes[number]
        index = bisect_right(self._starts, number) - 1
        sweep, own_number = self.sweeps[index], number - self._starts[index]
        return sweep.tape(own_number) if self.later else sweep.packed(own_number)

    def _stored_shots(self, number: int) -> int | None:
        """The provider's limits may have changed, and the circuit keeps its parts."""
        if self._resumed is None or self.later:
            return None
        parts, shots = self._resumed.sent[number]
        return shots // parts or None

    def _sweeps(self, stored: StoredExperiment | None) -> list[Sweep]:
        arguments = self.seeds.fixed_in(arguments_of(self._sweep_step))
        if self.stage is not None and self._energies is None:
            arguments["depths"] = max(_DEPTHS_OF_A_PILOT, 3 * (arguments["num_phases"] or 0))
        arguments |= {k: v for k, v in self.conventions.defaults.items() if arguments[k] is None}
        if stored and stored.request and is_same_request(stored.request, self._request()):
            sweeps = list(map(restored_sweep, stored.sweeps))
            if all(sweeps):
                self._resumed = stored
                return [sweep_for(self._tape, self._caller, each, **arguments) for each in sweeps]
        self._check_step_sizes()
        return [sweep_for(tape, self._caller, **arguments) for tape in self._tapes]

    def _check_step_sizes(self) -> None:
        """An exact Trotter step needs one sweep and any other two. A stage has depths for each."""
        planned = len(self.stage.design.depths) if self.stage else 0
        if self._energies is not None and planned not in (0, len(self._tapes)):
            raise ValueError(
                f"The checkpoint belongs to another experiment: its number of sweeps is {planned}, "
                f"but this Hamiltonian and state need {len(self._tapes)} with "
                f"taper={self._energies.options.get('taper')}. Repeat the original call, or choose "
                "another path."
            )

    def _request(self) -> dict[str, Any]:
        if self._energies is not None:
            (options, problem), tapes = self._energies, [self._tape]
        else:
            options, tapes = arguments_of(self._sweep_step, with_defaults=False), self._tapes
            problem = [[tape.operations, tape.measurements] for tape in self._tapes]
        shots = sorted({tape.shots.total_shots or 0 for tape in tapes})
        if self.stage is not None:  # which replaces the depths and the number of instances
            is_twirled = options.get("num_instances") != 0
            options = {**options, "depths": None, "num_instances": is_twirled}
        return stored_request(Asked({**options, "shots": shots}, problem))
