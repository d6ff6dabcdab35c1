"""Which device a transform is building circuits for.

PennyLane hands a transform the tape alone, and a device noted when the transform is applied
goes stale with ``qnode.update(device=...)``. So a direct call reads it from the call stack;
``run`` and ``cost`` hand it over.
"""

import inspect
from collections.abc import Callable, Iterator, Sequence
from types import FrameType
from typing import Any, NamedTuple, TypeVar

import pennylane as qml

from ._devices import device_transforms

T = TypeVar("T")

_EXECUTE = inspect.unwrap(qml.execute).__code__


class Caller(NamedTuple):
    """The workflow that a transform runs in; all empty when it is applied to a tape by hand."""

    device: Any = None
    pipeline: Sequence[Any] = ()
    qnode: Any = None
    spends_shots: bool = False
    executes_at_once: bool = False
    tapes: Sequence[Any] = ()  # as they were before any transform
    exact_derivatives: bool = True  # as in TwirlOptions
    adapter: Any = None  # what will send the circuits, if that is not qml.execute
    may_route: bool = True
    designs_energies: bool = True  # as in Conventions
    takes_out_conserved_terms: bool = True  # as in Conventions
    detunes_probes: bool = True  # as in Conventions
    plans: dict[str, Any] | None = None  # of routing, which a checkpoint keeps
    stage: Any = None  # of run_until, whose design replaces the QNode's own
    machine: Any = None  # an earlier calibration, by which the circuits are to be laid out
    postponed: list[Any] | None = None  # takes the findings that must not keep old results back
    is_in_function: bool = False  # whether the transform was applied to a quantum function

    def is_whole(self, tape: Any) -> bool:
        """Tell a circuit from a part of one, such as a quantum function or a decomposition."""
        return bool(tape.measurements) and not self.is_in_function

    def place_of(self, own: Callable[..., Any]) -> int | None:
        """Return where a transform's function stands in the pipeline, unless another calls it."""
        functions = [step.tape_transform for step in self.pipeline]
        return functions.index(own) if own in functions else None

    def is_last(self, own: Callable[..., Any]) -> bool:
        """Tell whether no other transform of the pipeline will see what ``own`` returns."""
        return self.place_of(own) == len(self.pipeline) - 1

    def before(self, own: Callable[..., Any]) -> list[Any]:
        """Return the user's transforms that precede ``own``."""
        return list(self.pipeline[: self.place_of(own) or 0])

    def after(self, own: Callable[..., Any]) -> list[Any]:
        """Return the user's transforms that follow ``own``, on the QNode and on the device."""
        place = self.place_of(own)
        steps = [] if place is None else list(self.pipeline[place + 1 :])
        return steps if self.device is None else steps + device_transforms(self.device)


def find_caller() -> Caller:
    """Return the innermost PennyLane workflow on the call stack."""
    frames = list(_frames())
    workflows = ((place, _workflow_of(frame)) for place, frame in enumerate(frames))
    place, caller = next((found for found in workflows if found[1]), (len(frames), Caller()))
    names = {frame.f_code.co_name for frame in frames[:place]}
    return caller._replace(is_in_function="qfunc_transformed" in names)


def once_for_batch(tape: Any, make: Callable[[Sequence[Any]], T]) -> T:
    """Return ``make(tapes)`` for the batch in which a pipeline hands ``tape`` to a transform.

    Each tape of the batch gets the same object. It is kept in the pipeline's frame, so that it
    ends with the call.
    """
    frames = (frame for frame in _frames() if frame.f_code.co_name == "__call_tapes")
    names = next((frame.f_locals for frame in frames), {})
    tapes = names.get("tapes", ())
    if not any(tape is each for each in tapes):
        return make([tape])
    if names.get("nrpe_batch", [None])[0] is not tapes:
        names["nrpe_batch"] = tapes, make(tapes)
    return names["nrpe_batch"][1]


def _frames() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        yield frame


def _workflow_of(frame: FrameType) -> Any:
    if frame.f_code is apply_for.__code__:
        return frame.f_locals["caller"]
    if frame.f_code is _EXECUTE:
        names = frame.f_locals
        owner = frame.f_back and frame.f_back.f_locals.get("self")
        qnode = owner if isinstance(owner, qml.QNode) else None
        pipeline = names["transform_program"] or qml.CompilePipeline()
        executes = not pipeline.is_informative
        return Caller(names["device"], list(pipeline), qnode, executes, executes, names["tapes"])
    if frame.f_globals.get("__name__", "").startswith("pennylane.workflow"):
        qnode = frame.f_locals.get("qnode")
        if isinstance(qnode, qml.QNode):
            return Caller(qnode.device, list(qnode.compile_pipeline), qnode)
    return None


def apply_for(caller: Caller, pipeline: qml.CompilePipeline, tapes: Sequence[Any]) -> Any:
    """Apply a pipeline in which a user's own transform may call one of ours directly."""
    return pipeline(tuple(tapes))
