"""A simulator's random stream, replaced for one batch so that no two batches share shot noise."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ._devices import layers_of


def draw_entropy(device: Any) -> int:
    """Return a number that follows from the device's seed if it has one, or a fresh one."""
    for holder, name in _seed_places(device):
        seed = holder[name]
        if isinstance(seed, np.random.Generator):
            return int(seed.integers(2**63))
        if isinstance(seed, np.random.RandomState):
            return int(seed.randint(2**31))
        if name == "_prng_key":
            import jax

            return int(jax.random.bits(seed))
        return int(seed)
    return int(np.random.default_rng().integers(2**63))


@contextmanager
def reseeded(device: Any, seed: np.random.SeedSequence) -> Iterator[None]:
    """Run the block with every seed that the device holds replaced by one made from ``seed``."""
    places = [(holder, name, holder[name]) for holder, name in _seed_places(device)]
    for (holder, name, old), child in zip(places, seed.spawn(len(places)), strict=True):
        if isinstance(old, np.random.Generator):
            holder[name] = np.random.default_rng(child)
        elif isinstance(old, np.random.RandomState):
            holder[name] = np.random.RandomState(child.generate_state(4))
        elif name == "_prng_key":
            import jax

            holder[name] = jax.random.PRNGKey(int(child.generate_state(1)[0] >> 1))
        else:
            holder[name] = int(child.generate_state(1)[0] >> 1) or 1  # IonQ takes no 0
    try:
        yield
    finally:
        for holder, name, old in places:
            holder[name] = old


def _seed_places(device: Any) -> Iterator[tuple[dict[str, Any], str]]:
    for layer in layers_of(device):
        attributes = vars(layer)
        candidates = [
            (attributes, "_prng_key"),  # PennyLane's simulators, seeded for JAX
            (attributes, "_rng"),  # PennyLane's simulators and lightning
            (attributes, "noise_seed"),  # IonQ's simulator
            (attributes.get("run_args", {}), "seed_simulator"),  # Aer
            (getattr(attributes.get("_simulator"), "__dict__", {}), "_prng"),  # Cirq
        ]
        for holder, name in candidates:
            # An unseeded Cirq holds NumPy's global stream, as a module.
            if holder.get(name) is not None and holder[name] is not np.random:
                yield holder, name
