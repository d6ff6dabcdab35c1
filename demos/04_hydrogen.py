# %% [markdown]
# # The energies of H₂ from a Trotter step
#
# If U = e^{iHt}, its eigenphases are the energies of H times t. Chemistry offers a reference state
# for free: the vacuum, with no electrons, whose energy is just the repulsion of the nuclei. So
# E = E_vacuum + λ/t. We aim for chemical accuracy, 1.6 mHa.
#
# PennyLane computes the Hamiltonian itself, with no download.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pennylane_nrpe as nrpe

CHEMICAL_ACCURACY = 1.6e-3
wires = range(4)

molecule = qml.qchem.Molecule(["H", "H"], np.array([[0, 0, 0], [0, 0, 1.4]]))  # in bohr
hamiltonian, _ = qml.qchem.molecular_hamiltonian(molecule)

matrix = qml.matrix(hamiltonian, wire_order=wires).real
paired = np.ix_([0b1100, 0b0011], [0b1100, 0b0011])  # both electrons in one orbital
vacuum_energy, exact = matrix[0, 0], np.linalg.eigvalsh(matrix[paired])

# %% [markdown]
# ## The Trotter error
#
# A circuit only approximates e^{iHt}, and at best we measure the phases of that circuit. A shorter
# step has less of this error, but dividing by t then magnifies the noise.

# %%
t = 0.35


def trotter_step():
    qml.TrotterProduct(hamiltonian, t)


step = qml.matrix(trotter_step, wire_order=wires)()
trotter = vacuum_energy + np.sort(np.angle(np.linalg.eigvals(step[paired] / step[0, 0]))) / t

# %% [markdown]
# ## The experiment
#
# We superpose the vacuum with a mixture of |1100⟩ and |0011⟩, which overlaps both eigenstates.
# Undoing that preparation afterwards brings the signal back onto one qubit, and verification keeps
# only the shots in which the other three came back to |0⟩.
#
# `to_cycles` writes each part as one-qubit layers and CNOTs. The twirl would do that anyway; this
# way the bare run uses the same gates, and meets the same noise.


# %%
def excite():
    qml.CNOT([0, 1])
    qml.DoubleExcitation(np.pi / 2, wires)


device = qml.device("nrpe.mixed", noise_model=nrpe.noise.coherent_z(0.002), seed=1)


@qml.qnode(device, shots=100_000)
def experiment():
    qml.Hadamard(0)
    nrpe.to_cycles(excite)()
    nrpe.repeat(nrpe.to_cycles(trotter_step))
    nrpe.to_cycles(qml.adjoint(excite))()
    return qml.expval(qml.X(0)), qml.expval(qml.Y(0))


depths = [1, 2, 3, 5, 8, 12, 17, 23, 30, 38, 47, 57, 68, 80]
energies, bars = {}, {}
for name, num_instances in [("bare", 0), ("twirled", 16)]:
    estimate = nrpe.phase_estimation(experiment, depths, num_instances, seed=1, num_phases=2)()
    energies[name] = vacuum_energy + estimate.phases / t
    bars[name] = estimate.total_errors / t

# %% [markdown]
# ## Two errors, kept apart
#
# The noise error is the distance from the Trotter circuit's own energies. Twirling removes most of
# it, and with it the stray modes of which the bare fit warns.
# It does nothing about the Trotter error, and the error bars know nothing of that.

# %%
figure, axes = plt.subplots(1, 2, figsize=(10, 3.5), sharey=True, layout="constrained")
for level, state in enumerate(["ground state", "doubly excited state"]):
    print(f"{state}: exact {exact[level]:.5f} Ha")
    parts = {"Trotter": trotter[level] - exact[level]}
    print(f"  Trotter error {1e3 * parts['Trotter']:+.2f} mHa")
    for name, energy in energies.items():
        parts[f"noise, {name}"] = noise_error = energy[level] - trotter[level]
        print(
            f"  {name:>7}: {energy[level]:.5f} ± {bars[name][level]:.5f} Ha, noise error "
            f"{1e3 * noise_error:+.2f} mHa, in all {1e3 * (energy[level] - exact[level]):+.2f} mHa"
        )
    axes[level].bar(parts.keys(), 1e3 * np.abs([*parts.values()]), color=["grey", "C0", "C1"])
    axes[level].axhline(1e3 * CHEMICAL_ACCURACY, color="black", ls="--", label="chemical accuracy")
    axes[level].set(title=state, yscale="log")
axes[0].set_ylabel("error (mHa)")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", frameon=False)
plt.show()
