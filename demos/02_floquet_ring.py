# %% [markdown]
# # Quasi-energies of a Floquet ring, bare against twirled
#
# One period U of a driven ring of four qubits is two layers of √iSWAP and a Z field on each site.
# Its eigenphases are the ring's quasi-energies. We measure them with no control qubit and no
# Fourier-transform circuit, on a simulator whose gates are all slightly miscalibrated.
#
# U leaves the empty ring alone, so that state is our reference. A Hadamard superposes it with one
# excitation. After L periods, ⟨X⟩ + i⟨Y⟩ on the same qubit is a sum of terms e^{iλL}, one for each
# quasi-energy λ.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import pennylane as qml

import pennylane_nrpe as nrpe

ring = nrpe.problems.FloquetRing(4, fields=[0.5, -1.5, 1.0, 0.5])


@qml.qnode(qml.device("default.mixed", wires=4, seed=1), shots=100_000)
def experiment():
    qml.Hadamard(0)
    nrpe.repeat(ring.cycle)
    return qml.expval(qml.X(0)), qml.expval(qml.Y(0))


# %% [markdown]
# ## Two runs at equal cost
#
# `phase_estimation` sweeps L from 1 to 12 and fits the signal. With `num_instances=0` it runs the
# gates as written. With 16, the same shots are shared among 16 twirled instances. The noise is an
# unwanted Z rotation after every gate.

# %%
noise = nrpe.noise.coherent_z(0.02)
estimates = {}
for name, num_instances in [("bare", 0), ("twirled", 16)]:
    sweep = nrpe.phase_estimation(experiment, 12, num_instances, seed=1, num_phases=4)
    estimates[name] = qml.add_noise(sweep, noise)()

print(f"{'exact':>9} {'bare':>19} {'twirled':>19}")
for row, exact in enumerate(ring.phases):
    cells = (f"{e.phases[row]:>10.4f} ± {e.phase_errors[row]:.4f}" for e in estimates.values())
    print(f"{exact:>9.4f}", *cells)

errors = {name: estimate.distances(ring.phases).mean() for name, estimate in estimates.items()}
gain = errors["bare"] / errors["twirled"]
print(f"Mean error: bare {errors['bare']:.1e}, twirled {errors['twirled']:.1e}: {gain:.0f}× lower.")

# %% [markdown]
# A coherent error makes U a slightly different unitary, and the bare run measures *that* unitary's
# phases. Its fit may warn that the signal has stray modes, but it cannot see the shift. Twirled,
# the same error damps the signal a little and leaves the phases.

# %%
figure, (*axes, misses) = plt.subplots(
    1, 3, figsize=(13, 3.8), width_ratios=(5, 4, 4), layout="constrained"
)
for name, estimate in estimates.items():
    estimate.plot(axes, label=name)
    misses.errorbar(ring.phases, estimate.phases - ring.phases, estimate.phase_errors, fmt="o")
misses.axhline(0, color="black", linewidth=0.8)
misses.set(xlabel="exact phase (rad)", ylabel="estimate − exact (rad)")

path = Path("output/floquet_ring.png")
path.parent.mkdir(exist_ok=True)
figure.savefig(path, dpi=100)
print(f"Saved {path}")
plt.show()
