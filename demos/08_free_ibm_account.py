# %% [markdown]
# # An energy on a free IBM account
#
# IBM's free plan gives ten minutes of machine time in 28 days. This tutorial measures the ground
# state energy of H₂ with a few seconds of that time. It has four steps: a trial, the cost, the
# run, and a second call that continues the run.
#
# The backend here is one of IBM's *fake* backends. It is a local simulation with the gates,
# couplers and noise of a real chip, so you need no account, and nothing leaves your computer.
# We take a small, older chip because it is quick to simulate. You need the `qiskit` extra.

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pennylane as qml
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_nrpe as nrpe

molecule = qml.qchem.Molecule(["H", "H"], qml.math.array([[0, 0, 0], [0, 0, 1.4]]))
hamiltonian, _ = qml.qchem.molecular_hamiltonian(molecule)
exact = qml.eigvals(hamiltonian).min()
print(f"The exact energy is {exact:.5f} Ha.")

# With an account, write: backend = QiskitRuntimeService().least_busy()
backend = FakeManilaV2()

# %% [markdown]
# ## The trial
#
# A trial runs the experiment on our own simulator, with the noise that the backend's calibration
# lists. It costs nothing. `layout="best"` chooses the best qubits of the chip, and "1100" is the
# Hartree–Fock state.
#
# We do not choose depths or shots. We ask `run_until` for an error of at most 1.6 mHa, which is
# called chemical accuracy, and we allow it one minute on the machine.

# %%
simulator = qml.device("nrpe.mixed", noise_model=nrpe.noise.from_backend(backend), seed=1)
experiment = nrpe.energy_estimation(hamiltonian, "1100", simulator, seed=7, layout="best")

goal = {"precision": 1.6e-3, "max_seconds": 60}
trial = nrpe.run_until(experiment, **goal)
print(trial)

# %% [markdown]
# ## The cost
#
# The trial tells us how much machine time the real run will take. For comparison, `nrpe.cost`
# counts what a fixed design with 100,000 shots for each depth and basis would take. It also checks
# the settings of the device, and it sends nothing.

# %%
machine = qml.device("qiskit.remote", wires=4, backend=backend, optimization_level=0)
on_machine = experiment.update(device=machine)

fixed_cost = nrpe.cost(qml.set_shots(on_machine, 100_000))
print("A fixed design:", fixed_cost)
print("run_until:     ", trial.spent)

# %% [markdown]
# ## The run
#
# Always give a paid run a checkpoint. This file keeps every result as soon as it arrives. To show
# what it is for, we let the second job fail, as if the network connection had been lost.

# %%
folder = tempfile.TemporaryDirectory()  # keep the checkpoint of a real run in a safe place
checkpoint = Path(folder.name, "hydrogen.jsonl")

jobs, run_a_job = [], backend.run


def run_but_lose_the_second_job(circuits, **options):
    jobs.append(len(circuits))
    if len(jobs) == 2:
        raise ConnectionError("The connection was lost.")
    return run_a_job(circuits, **options)


backend.run = run_but_lose_the_second_job

try:
    nrpe.run_until(on_machine, **goal, checkpoint=checkpoint)
except ConnectionError as error:
    print(error, *error.__notes__, sep="\n")

# %% [markdown]
# ## Resuming
#
# Nothing that was measured is lost. `nrpe.load` reads the checkpoint at any time, and the same
# call of `run_until` continues where the run stopped. If you later want a smaller error, repeat the
# call with the same checkpoint and a finer precision.

# %%
unfinished = nrpe.load(checkpoint)
print(unfinished)

estimate = nrpe.run_until(on_machine, **goal, checkpoint=checkpoint)
print(estimate)
folder.cleanup()

# %% [markdown]
# The plot shows how the error fell from stage to stage. The trial predicts the run well here,
# because the fake backend has exactly the noise of its calibration. A real machine also has
# coherent errors and drift, so expect a somewhat larger error there.

# %%
figure, axes = trial.stages.plot(label="trial")
estimate.stages.plot(axes, label="fake IBM backend")
plt.show()
