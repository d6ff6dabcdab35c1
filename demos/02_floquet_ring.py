# %% [markdown]
# # Quasi-energies of a Floquet ring, bare against twirled
#
# One period U of a driven ring of four qubits is two layers of √iSWAP and a Z field on each site.
# Its eigenphases are the ring's quasi-energies. We measure them with no control qubit and no
# Fourier-transform circuit, on a simulator whose gates are all slightly miscalibrated.
#
# U does not change the empty ring, so that state is our reference. A Hadamard superposes it with
# one excitation. After L periods, ⟨X⟩ + i⟨Y⟩ on the same qubit is a sum of terms e^{iλL}, one for
# each quasi-energy λ.

# %%
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pennylane as qml

import pennylane_nrpe as nrpe

ring = nrpe.problems.FloquetRing(4, fields=[0.5, -1.5, 1.0, 0.5])


@qml.qnode(qml.device("default.mixed", wires=4, seed=1), shots=1_000_000)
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
#
# Both runs are *verified*: a shot counts only if the other three qubits came back to 0. The result
# keeps the plain signal too, so `refit` shows what verification gained.

# %%
noise = nrpe.noise.coherent_z(0.02)


def measure(num_instances):
    sweep = nrpe.phase_estimation(experiment, 12, num_instances, seed=1, num_phases=4)
    return qml.add_noise(sweep, noise)()


# The bare signal holds extra modes, and its fit warns of them. We print that below.
with warnings.catch_warnings(action="ignore", category=nrpe.FitWarning):
    bare = measure(0)
    estimates = {"bare": bare.refit(verify=False), "bare, verified": bare}
estimates["twirled"] = measure(16)

print(f"{'exact':>9}", *(f"{name:>19}" for name in estimates))
for row, exact in enumerate(ring.phases):
    cells = (f"{e.phases[row]:>10.4f} ± {e.total_errors[row]:.4f}" for e in estimates.values())
    print(f"{exact:>9.4f}", *cells)

errors = {name: estimate.distances(ring.phases).mean() for name, estimate in estimates.items()}
gain = errors["bare"] / errors["twirled"]
print(f"{'error':>9}", *(f"{error:>19.1e}" for error in errors.values()))
print(f"Twirled and verified, the error is {gain:.0f}× lower than bare.")
for name, estimate in estimates.items():
    for message in estimate.diagnostics.warnings:
        print(f"The {name} fit reports: {message.split(':')[0].lower()}.")

# %% [markdown]
# A coherent error makes U a slightly different unitary, and the bare run measures *that* unitary's
# phases. Verification helps a little, but no fit can see the shift. Twirled, the same error
# damps the signal a little, and does not move the phases.

# %%
figure, (*axes, misses) = plt.subplots(
    1, 3, figsize=(13, 3.8), width_ratios=(5, 4, 4), layout="constrained"
)
for name, estimate in estimates.items():
    estimate.plot(axes, label=name)
    misses.errorbar(ring.phases, estimate.phases - ring.phases, estimate.total_errors, fmt="o")
misses.axhline(0, color="black", linewidth=0.8)
misses.set(xlabel="exact phase (rad)", ylabel="estimate − exact (rad)")

path = Path("output/floquet_ring.png")
path.parent.mkdir(exist_ok=True)
figure.savefig(path, dpi=100)
print(f"Saved {path}")
plt.show()
