"""The arguments of ``phase_estimation``, checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from .._arguments import checked_flag
from ..plugins import checked_skips
from ..routing import RoutingOptions
from ..spectrum import check_fit_options, check_verify, checked_damping
from ..twirling import TwirlOptions
from ._depths import checked_depths

FIT_OPTIONS = ("num_phases", "method", "real_weights", "damping")  # they change no circuit


@dataclass(frozen=True)
class Request:
    """What the user asked for. ``fit`` holds the keywords of the fit."""

    depths: Sequence[int]
    twirl: TwirlOptions
    routing: RoutingOptions
    verify: bool | None
    pairs: bool
    fit: dict[str, Any]
    skipped_checks: frozenset[str]
    # In a stage of run_until, the tape's shots and this depth are the same for all stages. So
    # every stage is read in the same way, and takes the same route.
    shots_of_a_circuit: int | None = None
    usual_depth: float | None = None

    @classmethod
    def checked(
        cls,
        *,
        depths: Any,
        num_phases: Any,
        method: Any,
        real_weights: Any,
        damping: Any,
        verify: Any,
        pairs: Any,
        layout: Any,
        coupling_map: Any,
        skip_checks: Any,
        **twirl_options: Any,
    ) -> "Request":
        """Return the request, or raise an error that names the bad argument."""
        check_fit_options(num_phases, method, real_weights)
        check_verify(verify)
        damping = checked_damping(damping)
        skipped = checked_skips(skip_checks)
        twirl = TwirlOptions.checked(fewest_instances=0, **twirl_options)
        if twirl.num_instances == 0 and twirl.entangler is not None:
            raise ValueError(
                f"num_instances=0 runs U's gates as written, so entangler={twirl.entangler!r} has "
                "no effect. Write nrpe.repeat(nrpe.to_cycles(U, entangler=...)) instead."
            )
        routing = RoutingOptions.checked(layout, coupling_map)
        fit = dict(zip(FIT_OPTIONS, (num_phases, method, real_weights, damping), strict=True))
        return cls(
            checked_depths(depths),
            twirl,
            routing,
            verify,
            checked_flag("pairs", pairs),
            fit,
            skipped,
        )

    @property
    def mean_depth(self) -> float:
        """How often U counts when its route is chosen. A range may be far too long to walk."""
        depths = self.depths
        ends = [depths[0], depths[-1]] if isinstance(depths, range) else depths
        return self.usual_depth or fmean(ends)

    @property
    def is_bare(self) -> bool:
        """Whether U runs as it is written."""
        return self.twirl.num_instances == 0
