"""The checks of a device's settings, run before any shot is spent."""

import warnings
from collections.abc import Collection
from typing import Any

from pennylane.tape import QuantumScript

from ._caller import Caller
from ._couplers import dead_parts
from ._devices import layers_of
from ._findings import DOUBTFUL_CHECKS, FATAL_CHECKS, OTHER_CHECKS, DeviceWarning, Finding
from ._provider import Provider
from ._unknown import of_unknown_plugin
from ._vendors import vendor_of

_CHECKS = frozenset(FATAL_CHECKS + DOUBTFUL_CHECKS + OTHER_CHECKS)
_MANY_JOBS = 20
# These may have come true since a run began. It can still read and fetch what it has paid for.
_OF_THE_DAY = ("dead_qubit", "dead_coupler", "machine")


def checked_skips(skip_checks: Any) -> frozenset[str]:
    """Return the names of the checks that ``skip_checks`` stands for."""
    if isinstance(skip_checks, bool):
        return _CHECKS if skip_checks else frozenset()
    several = isinstance(skip_checks, Collection) and not isinstance(skip_checks, str)
    names = list(skip_checks) if several else [skip_checks]
    if not all(isinstance(name, str) and name in _CHECKS for name in names):
        raise ValueError(
            f"skip_checks must be True, False or names from {sorted(_CHECKS)}, got {skip_checks!r}."
        )
    return frozenset(names)


def check_device(
    caller: Caller, tape: QuantumScript, circuits: int, skipped: Collection[str]
) -> None:
    """Refuse settings that destroy so many circuits like ``tape``, and warn of doubtful ones."""
    # With no measurement it is only part of a circuit, such as a gate's decomposition.
    if not caller.spends_shots or not tape.measurements:
        return
    device, vendor = layers_of(caller.device)[-1], vendor_of(caller.device)
    if vendor is None:
        _report(list(of_unknown_plugin(device, tape, skipped)), skipped)
        return
    by_plugin = not isinstance(caller.adapter, Provider)
    wiring = vendor.wiring_of(device)
    dead = dead_parts(wiring, tape) if wiring else ()
    findings = [*vendor.findings(device, wiring, tape, by_plugin), *dead]
    if caller.postponed is not None:
        changing = set(_OF_THE_DAY).difference(skipped)
        caller.postponed.extend(finding for finding in findings if finding.check in changing)
        skipped = {*skipped, *changing}
    _report(findings, skipped)
    if by_plugin and caller.executes_at_once:
        check_number_of_jobs(vendor.jobs_of_a_call(device, circuits), skipped)


def refuse(postponed: list[Finding]) -> None:
    """Raise what a resumed run has postponed, if there is anything."""
    _report(list(dict.fromkeys(postponed)), skipped=())


def check_number_of_jobs(jobs: int, skipped: Collection[str]) -> None:
    """Say so before a direct call sends many jobs."""
    message = (
        f"This call sends {jobs:,} jobs, each with its own fee and wait, and loses them all if one "
        "fails. Call nrpe.run(qnode, checkpoint=...), which sends as few as it can and keeps each; "
        "nrpe.cost(qnode) counts them."
    )
    _report([Finding("many_jobs", message)] * (jobs > _MANY_JOBS), skipped)


def _report(findings: list[Finding], skipped: Collection[str]) -> None:
    found = [finding for finding in findings if finding.check not in skipped]
    if fatal := [finding for finding in found if finding.check in FATAL_CHECKS]:
        raise ValueError(
            "\n".join(finding.message for finding in fatal)
            + (
                "\nTo run without this check, give the transform "
                f"skip_checks={[f.check for f in fatal]}."
            )
        )
    for check, message in found:
        warnings.warn(
            f"{message} To silence this, give the transform skip_checks={[check]}.",
            DeviceWarning,
            stacklevel=3,
        )
