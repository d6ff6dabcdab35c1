# %% [markdown]
# # Randomized compiling as a decorator
#
# A coherent error is the same small rotation after every gate. Its angles add, so the chance of a
# wrong outcome grows with the *square* of the depth. Randomized compiling wraps each two-qubit
# gate in random Paulis, which give each error a random sign. Then the probabilities add, and the
# error grows only *linearly*.
#
# We start from an ordinary QNode. An even number of CZs is the identity, so it should return 0.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pennylane_nrpe as nrpe


@qml.qnode(qml.device("default.qubit"))
def bare(depth):
    qml.Hadamard(0)
    for _ in range(depth):
        qml.CZ([0, 1])
    qml.Hadamard(0)
    return qml.expval(qml.Projector([1], wires=0))


# %% [markdown]
# ## Twirling
#
# One line turns it into 32 equivalent circuits, whose results are pooled. It also works as
# `@nrpe.randomized_compile(num_instances=32)` above the QNode. The Paulis merge into the one-qubit
# gates, so each instance has just one `Rot` on each wire between its CZs. Here are two instances:

# %%
twirled = nrpe.randomized_compile(bare, num_instances=32, seed=1)

for instance in qml.workflow.construct_batch(twirled)(2)[0][:2]:
    print(instance.draw(decimals=1), end="\n\n")

# %% [markdown]
# ## A miscalibrated gate
#
# Each CZ now leaves an extra `IsingZZ(0.02)`. Noise must be added *after* the twirl, as it is on
# hardware. If we added it before, the error would be treated as a gate that we want.


# %%
def over_rotate(op, **metadata):
    qml.IsingZZ(0.02, op.wires)


model = qml.NoiseModel({qml.noise.op_eq(qml.CZ): over_rotate})

depths = np.array([2, 4, 8, 16, 32, 64])
errors = {
    "bare": [qml.add_noise(bare, model)(depth) for depth in depths],
    "twirled": [qml.add_noise(twirled, model)(depth) for depth in depths],
}
slopes = {name: np.polyfit(np.log(depths), np.log(errors[name]), 1)[0] for name in errors}

for name, slope in slopes.items():
    print(f"{name:>8}: the error grows as depth^{slope:.2f}, to {errors[name][-1]:.4f}")
    plt.loglog(depths, errors[name], "o-", label=f"{name}, slope {slope:.2f}")
plt.xticks(depths, depths)
plt.minorticks_off()
plt.xlabel("number of CZ gates")
plt.ylabel("probability of a wrong outcome")
plt.legend()
plt.show()

# %% [markdown]
# Twirling did not make any gate better: a single CZ has the same error as before. It only stopped
# the errors from adding up coherently. The next tutorial shows what that does for phases.
