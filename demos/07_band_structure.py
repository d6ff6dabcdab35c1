# %% [markdown]
# # A band structure, and a state localised by disorder
#
# One wire sees only the eigenstates that overlap it, and it cannot separate phases that are close
# together. If we measure every wire, each eigenstate has its own pattern of weights, by which the
# fit tells it from its neighbours. This needs no more shots, because these *probes* share them.
#
# Our U lets an excitation hop around a ring of six qubits. A phase on each hop threads the ring
# with a flux, and `fields` adds disorder.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pennylane_nrpe as nrpe

SITES = 6
device = qml.device("nrpe.mixed", noise_model=nrpe.noise.coherent_z(0.01), seed=1)


def cycle(flux, fields):
    for site in [0, 2, 4, 1, 3, 5]:
        qml.RZ(flux / SITES, site)
        qml.IsingXY(np.pi / 2, [site, (site + 1) % SITES])
        qml.RZ(-flux / SITES, site)
    for site, field in enumerate(fields):
        qml.RZ(field, site)


@nrpe.phase_estimation(depths=16, num_instances=8, seed=1)
@qml.qnode(device, shots=5000)
def experiment(flux, fields=()):
    qml.Hadamard(0)
    nrpe.repeat(lambda: cycle(flux, fields))
    return [qml.expval(part(site)) for site in range(SITES) for part in (qml.X, qml.Y)]


def diagonalised(flux, fields=()):
    """The exact phases and eigenstates of one excitation, to compare with."""
    matrix = qml.matrix(cycle, wire_order=range(SITES))(flux, fields)
    singles = 2 ** np.arange(SITES)[::-1]
    values, states = np.linalg.eig(matrix[np.ix_(singles, singles)] / matrix[0, 0])
    return np.angle(values), states


# %% [markdown]
# ## Bands against flux
#
# Bands cross at a flux of 0 and π. At a crossing there is one phase. Near it there are two, far
# closer than the 2π/16 that these depths would resolve on one wire.

# %%
fluxes = np.pi * np.array([-0.3, -0.1, 0, 0.1, 0.3, 0.5, 0.7, 0.9, 1, 1.1, 1.3])
estimates = [experiment(flux) for flux in fluxes]
print(estimates[3])

figure, (bands, profile) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
grid = np.linspace(fluxes[0], fluxes[-1], 65)
bands.plot(grid / np.pi, [np.sort(diagonalised(flux)[0]) for flux in grid], color="grey", lw=0.8)
for flux, estimate in zip(fluxes, estimates, strict=True):
    places = np.full(len(estimate.phases), flux / np.pi)
    bands.errorbar(places, estimate.phases, estimate.total_errors, fmt="o", color="C0", ms=4)
bands.set(xlabel="flux / π", ylabel="quasi-energy (rad)", title="measured, on the exact bands")

# %% [markdown]
# ## An eigenstate, site by site
#
# The weight of phase k on probe j is ⟨j|k⟩⟨k|0⟩. So a row of `weights` is an eigenstate, up to a
# factor. Without disorder each is spread over the whole ring. With it, they are localised.

# %%
fields = [2.6, -0.9, 0.5, -0.2, 0.9, -0.6]
disordered = experiment(0.5 * np.pi, fields)
densities = {}
for name, estimate, shift in [("clean", estimates[5], -0.2), ("disordered", disordered, 0.2)]:
    row = estimate.weights[np.abs(estimate.weights[:, 0]).argmax()]  # the state most on site 0
    densities[name] = np.abs(row) ** 2 / np.sum(np.abs(row) ** 2)
    profile.bar(np.arange(SITES) + shift, densities[name], 0.4, label=name)

states = diagonalised(0.5 * np.pi, fields)[1]
exact_density = np.abs(states[:, np.abs(states[0]).argmax()]) ** 2
profile.plot(np.arange(SITES) + 0.2, exact_density, "k_", ms=16, label="exact")
profile.set(xlabel="site", ylabel="probability", title="one eigenstate")
profile.legend()
plt.show()

# %% [markdown]
# `plot` draws all eigenstates at once, as a map of phase against probe.

# %%
disordered.plot(exact=diagonalised(0.5 * np.pi, fields)[0])
plt.show()
