# %% [markdown]
# # From simulator to plugin, interrupted and resumed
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
# ## A guard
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

device = qml.device("qiskit.remote", wires=2, backend=backend, optimization_level=0)
print(nrpe.cost(experiment.update(device=device)))

# %% [markdown]
# ## A run that breaks
#
# `nrpe.run` sends the circuits in batches and writes each finished batch to a checkpoint. To see
# it at work, we use a device whose connection drops once, at the third batch.


# %%
class Unreliable(type(device)):
    batches = 0

    def execute(self, circuits, execution_config=None):
        self.batches += 1
        if self.batches == 3:
            raise ConnectionError("the connection dropped")
        return super().execute(circuits, execution_config)


unreliable = Unreliable(wires=2, backend=backend, optimization_level=0)
on_backend = experiment.update(device=unreliable)

with tempfile.TemporaryDirectory() as folder, qml.Tracker(unreliable) as tracker:
    checkpoint = Path(folder, "sweep.jsonl")
    try:
        nrpe.run(on_backend, checkpoint=checkpoint, batch_size=12)
    except ConnectionError as error:
        print(error, *error.__notes__, sep="\n")

    # The same call runs only what is missing. It would after Ctrl-C or a crash, too.
    measured = nrpe.run(on_backend, checkpoint=checkpoint, batch_size=12)

print(f"{tracker.totals['executions']} circuits ran in all.")
print(measured)

# %% [markdown]
# No circuit was paid for twice. The backend's noise damps the signal, and the phase is still 0.6.
# For real hardware, give `backend=` one from your account, and keep the checkpoint somewhere safe.

# %%
figure, axes = simulated.plot(label="default.qubit")
measured.plot(axes, label="fake IBM backend")
plt.show()
