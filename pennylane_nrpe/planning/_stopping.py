"""Why a run in stages ends, and what would help."""

from dataclasses import dataclass

from ._goal import Goal

MOST_STAGES = 5  # for one goal, since each stage waits in a queue

_GO_ON = "To go on, repeat the call with the same checkpoint and a larger budget."
_TEXTS = {
    "precision": "Stopped because every strong level has reached the precision of {precision:g}.",
    "budget": "Stopped because the budget is spent{short_of}. {remedy}",
    "noise": (
        "Stopped{short_of} because the bias from noise outweighs the statistical error, so more "
        "shots would be wasted. Fewer two-qubit gates in U would help, and so would better qubits."
    ),
    "time_step": (
        "Stopped{short_of} because the Trotter error outweighs the others, so more shots would be "
        "wasted. A shorter time_step would help, if the signal lasts long enough."
    ),
    "stages": f"Stopped{{short_of}} because {MOST_STAGES} stages have run. {_GO_ON}",
    "no_signal": (
        "Stopped because no level stands out from the noise. Check the state and the observables "
        "on a simulator. If they are right, U has too many gates for this machine."
    ),
    "failed_fit": "Stopped because the fit failed or was interrupted. Repeat the call to go on.",
}


@dataclass(frozen=True)
class Stop:
    """The end of a run.

    Attributes:
        reason: A value of ``Stages.stopped_by``.
        shortfall: How many times the budget the precision would take, if that can be foreseen.
        wants_depth: Whether ``max_depth`` has kept the run from going deeper.
        is_cut_short: Whether the budget ran out before anything could be foreseen.
    """

    reason: str
    shortfall: float | None = None
    wants_depth: bool = False
    is_cut_short: bool = False

    def explanation(self, goal: Goal) -> str:
        """Return the reason in words, with what would help."""
        remedy = _GO_ON
        if self.shortfall is not None:
            times = float(f"{self.shortfall:.2g}")
            remedy = f"The precision would take about {times:,g} times this budget. {_GO_ON}"
        elif goal.precision and not self.is_cut_short:
            remedy = "Even a far larger budget seems unable to reach it."
        if self.wants_depth:
            remedy += f" The signal lasts beyond max_depth={goal.max_depth}, so raise that too."
        short_of = (
            "" if goal.precision is None else f", short of the precision of {goal.precision:g}"
        )
        short_of += "," * (bool(short_of) and self.reason != "budget")
        return _TEXTS[self.reason].format(
            precision=goal.precision, short_of=short_of, remedy=remedy
        )
