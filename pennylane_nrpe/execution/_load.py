"""``load``: the result in any file of this package."""

import os
from pathlib import Path
from typing import Any

from ..hamiltonians import ENERGY_FORMAT, EnergyEstimate
from ..spectrum import PhaseEstimate, naming_damage, read_document, warn_and_go_on
from ._checkpoint import is_checkpoint, read_stages
from ._encoding import decode
from ._experiment import StoredExperiment, estimates_of
from ._history import History
from ._stored_sweeps import restored_evaluation


def load(path: str | os.PathLike[str]) -> Any:
    """Return the result in a saved file or in a checkpoint, with no QNode and no device.

    A checkpoint need not be finished, and its run may still be going on. The circuits that were
    measured are then fitted, the error bars allow for those that are missing, and the printed
    result says how many there are. The file is not changed.

    Args:
        path: A file written by :meth:`PhaseEstimate.save` or :meth:`EnergyEstimate.save`, or the
            ``checkpoint`` of :func:`run` or :func:`run_until`.

    Returns:
        A :class:`PhaseEstimate` or an :class:`EnergyEstimate`. A checkpoint of several
        experiments, as from broadcasting, gives a tuple. The finished checkpoint of any other
        QNode gives what :func:`run` returned.

    Raises:
        ValueError: If the file is damaged, of another kind or from a newer version; or if it is a
            checkpoint that needs its QNode to be read.

    **Example**

    >>> import pathlib, tempfile
    >>> @nrpe.phase_estimation(depths=10)
    ... @qml.qnode(qml.device("default.qubit"))
    ... def experiment():
    ...     qml.Hadamard(0)
    ...     nrpe.repeat(qml.PhaseShift(0.3, 0))
    ...     return qml.expval(qml.X(0)), qml.expval(qml.Y(0))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "run.jsonl")
    ...     _ = nrpe.run(experiment, checkpoint=path)
    ...     estimate = nrpe.load(path)
    >>> estimate.phases.round(9), estimate.spent.circuits
    (array([0.3]), 320)
    """
    if not isinstance(path, (str, os.PathLike)):
        raise TypeError(f"path must be the path of a file, got {path!r:.60}.")
    if is_checkpoint(file := Path(path).expanduser()):
        return _from_checkpoint(file)
    document = read_document(path)
    has_energies = isinstance(document, dict) and document.get("format") == ENERGY_FORMAT
    return (EnergyEstimate if has_energies else PhaseEstimate).load(path)


def _from_checkpoint(path: Path) -> Any:
    stages, name = read_stages(path), repr(str(path))
    if not stages:
        raise ValueError(f"The checkpoint {name} is cut off in its first line, before any result.")
    if (contents := stages[0]).is_a_stage:
        with naming_damage(path):
            history = History.of(stages)
        if not history.is_scored_alike:
            message = (
                f"Mixed stages: the stages in the checkpoint {name} were scored with different "
                "observables or constant terms, so this result may be wrong. Advice: Repeat the "
                "call of nrpe.run_until, which scores all of them again."
            )
            warn_and_go_on([message])
        return history.fit().result(history.stop)
    if "result" in contents.notes:
        return decode(contents.notes["result"])
    stored = contents.notes["experiment"]
    if stored is None or not stored["sweeps"]:
        reason = (
            "the release that began it did not store how to turn them into a signal"
            if stored is None
            else "only the code of its QNode can turn them into a result"
        )
        raise ValueError(
            f"The checkpoint {name} holds the results of {len(contents.results):,} of "
            f"{contents.header['circuits']:,} circuits, but {reason}. Repeat the call of nrpe.run "
            "with this checkpoint. That sends only the missing circuits, and adds what load needs."
        )
    with naming_damage(path):
        experiment = StoredExperiment(**stored)
        evaluations = list(map(restored_evaluation, experiment.sweeps))
    results = contents.by_circuit([parts for parts, _ in experiment.sent])
    estimates = estimates_of(evaluations, results, experiment.sent, experiment.run_id)
    return experiment.energies(estimates) or (tuple(estimates) if estimates[1:] else estimates[0])
