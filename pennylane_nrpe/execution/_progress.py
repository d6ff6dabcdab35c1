"""The progress bar of ``run_until``."""

import math

from tqdm.auto import tqdm

from ..planning import Budget, Goal

_FORMAT = "{l_bar}{bar}| {n_fmt} of {total_fmt} {unit} [{elapsed}{postfix}]"


class Progress:
    """Shows the spending against the budget, the stage, and the present error."""

    def __init__(self, goal: Goal, *, tells_time: bool, is_hidden: bool | None) -> None:
        self._in_seconds = tells_time and goal.max_seconds is not None
        total, unit = (goal.max_seconds, "s") if self._in_seconds else (goal.max_shots, "shots")
        self._bar = tqdm(
            total=total, unit=unit, unit_scale=True, disable=is_hidden, bar_format=_FORMAT
        )

    def show_spending(self, spent: Budget) -> None:
        self._bar.update((spent.seconds if self._in_seconds else spent.shots) - self._bar.n)

    def show_stage(self, stage: int, error: float | None) -> None:
        is_known = error is not None and math.isfinite(error)
        self._bar.set_postfix_str(f"stage {stage}" + (f", error {error:.2g}" if is_known else ""))

    def close(self) -> None:
        self._bar.close()
