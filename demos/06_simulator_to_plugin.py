# %% [markdown]
# # From simulator to plugin: try, price, run and resume
#
# The same QNode moves to a hardware plugin by changing its device. Here the backend is one of
# IBM's *fake* backends, a local simulation with the gates, couplings and noise of a retired chip.
# No account is needed, and nothing leaves this computer. It needs the `qiskit` extra.

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pennylane as qml
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_nrpe as nrpe


def cycle():
    qml.IsingZZ(0.6, [0, 1])


@nrpe.phase_estimation(depths=[1, 2, 3, 5, 8, 12], num_instances=4, seed=7, num_phases=1)
@qml.qnode(qml.device("default.qubit", seed=1), shots=4000)
def experiment():
    qml.Hadamard(0)
    nrpe.repeat(cycle)
    return qml.expval(qml.X(0)), qml.expval(qml.Y(0))


simulated = experiment()
print(simulated)

# %% [markdown]
# ## A check of the device
#
# Qiskit's default compiler would merge our repetitions and their twirls into one short circuit.
# The package refuses that before any shot is spent, and says what to write.

# %%
backend = FakeManilaV2()
try:
    experiment.update(device=qml.device("qiskit.remote", wires=2, backend=backend))()
except ValueError as error:
    refusal = str(error)
    print(refusal)

# %% [markdown]
# ## Try before you pay
#
# The backend's calibration makes a noise model for our own simulator. It shows how fast the signal
# will fade on the qubits 3 and 4, and what error bar to expect. `nrpe.cost` counts the jobs.

# %%
model = nrpe.noise.from_backend(backend, qubits=[3, 4])
trial = experiment.update(device=qml.device("nrpe.mixed", noise_model=model, seed=1))()
print(trial)

settings = {"wires": 2, "optimization_level": 0, "initial_layout": [3, 4]}
cost = nrpe.cost(experiment.update(device=qml.device("qiskit.remote", backend=backend, **settings)))
print(cost)

# %% [markdown]
# ## A run that breaks
#
# `nrpe.run` sends each batch as one job, and writes its results to a checkpoint. To see it at work,
# we use small batches and a backend whose third job fails.


# %%
class Unreliable(FakeManilaV2):
    jobs = 0

    def run(self, circuits, **options):
        Unreliable.jobs += 1
        if Unreliable.jobs == 3:
            raise ConnectionError("the job was lost")
        return super().run(circuits, **options)


device = qml.device("qiskit.remote", backend=Unreliable(), **settings)
on_backend = experiment.update(device=device)

with tempfile.TemporaryDirectory() as folder, qml.Tracker(device) as tracker:
    checkpoint = Path(folder, "sweep.jsonl")
    try:
        nrpe.run(on_backend, checkpoint=checkpoint, batch_size=12)
    except ConnectionError as error:
        print(error, *error.__notes__, sep="\n")

    # The same call runs only what is missing. That also works after Ctrl-C or a crash.
    measured = nrpe.run(on_backend, checkpoint=checkpoint, batch_size=12)

print(f"{tracker.totals['executions']} circuits ran in all.")
print(measured)

# %% [markdown]
# No circuit ran twice. The backend's noise damps the signal as the trial said, and the phase is
# still 0.6. For real hardware, give `backend=` one from your account, and keep the checkpoint
# somewhere safe. It then also holds each job's id, so that no job is sent twice.

# %%
figure, axes = simulated.plot(label="no noise")
trial.plot(axes, label="from the calibration")
measured.plot(axes, label="fake IBM backend")
plt.show()
