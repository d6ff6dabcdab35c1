"""Why a run in stages ends, and what would help."""

from dataclasses import dataclass

from ._goal import Goal

MOST_STAGES = 5  # for one goal, since each stage waits in a queue

_GO_ON = "Raise the budget. If the run has a checkpoint, the same call then continues it."
_TEXTS = {
    "precision": (
        "The run stopped because every strong level has reached the precision of {precision:g}."
    ),
    "budget": "The run stopped because the budget is spent.{missed} Advice: {remedy}",
    "noise": (
        "The run stopped because the bias from noise is larger than the statistical error, so more "
        "shots would be wasted.{missed} Advice: Use fewer two-qubit gates in U, or better qubits."
    ),
    "time_step": (
        "The run stopped because the Trotter error is the largest error, so more shots would be "
        "wasted.{missed} Advice: Use a shorter time_step, if the signal lasts long enough."
    ),
    "stages": (
        f"The run stopped because {MOST_STAGES} stages have run.{{missed}} Advice: {_GO_ON}"
    ),
    "no_signal": (
        "The run stopped because no level stands out from the noise. Advice: If the budget was "
        "small, raise it. Otherwise check the experiment on a simulator without noise. If it "
        "works there, U has too many gates for this machine."
    ),
    "failed_fit": (
        "The run stopped because the fit failed or was interrupted. Advice: To continue, repeat "
        "the call."
    ),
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
            remedy = (
                "Ask for less precision. Even a far larger budget seems too small for this one."
            )
        if self.wants_depth:
            remedy += f" The signal lasts beyond max_depth={goal.max_depth}, so raise that too."
        missed = (
            f" It has not reached the precision of {goal.precision:g}." if goal.precision else ""
        )
        return _TEXTS[self.reason].format(precision=goal.precision, missed=missed, remedy=remedy)
