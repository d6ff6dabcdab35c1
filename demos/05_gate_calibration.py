# %% [markdown]
# # Calibrating gates, and why one does not twirl there
#
# So far we wanted the phases of the circuit that we *wrote*, and the errors of the hardware
# disturbed us. Calibration asks the opposite: what does the hardware really do? Repeating a native
# gate amplifies its error, and the same fit reads it out. `num_instances=0` runs the gates as
# written.
#
# Our simulated machine has three faults for us to find.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pennylane_nrpe as nrpe

faults = {"RX angle": 0.004, "swap angle": -0.012, "CZ phase": 0.03}

model = qml.NoiseModel(
    {
        qml.noise.op_eq(qml.RX): lambda op, **_: qml.RX(faults["RX angle"], op.wires),
        qml.noise.op_eq(qml.SISWAP): lambda op, **_: qml.IsingXY(faults["swap angle"], op.wires),
        qml.noise.op_eq(qml.CZ): lambda op, **_: qml.CPhase(faults["CZ phase"], op.wires),
    }
)
device = qml.device("nrpe.mixed", noise_model=model, seed=1)
found = {}

# %% [markdown]
# ## Robust phase estimation
#
# RX(θ) turns |0⟩ in the Z–Y plane, so ⟨Z⟩ − i⟨Y⟩ = e^{iθL}. Doubling the depth doubles the
# precision, and each depth settles the multiple of 2π in the phase of the next. Eleven depths of
# 500 shots find the angle to about five digits.


# %%
@nrpe.phase_estimation(depths=2 ** np.arange(11), num_instances=0, num_phases=1)
@qml.qnode(device, shots=500)
def rotation():
    nrpe.repeat(qml.RX(np.pi / 2, 0))
    return qml.expval(qml.Z(0)), qml.expval(-qml.Y(0))


estimate = rotation()
found["RX angle"] = (estimate.phases[0] - np.pi / 2, estimate.phase_errors[0])

# %% [markdown]
# ## Floquet calibration
#
# √iSWAP is `IsingXY(θ)` with θ = π/2. On one excitation its phases are ±θ/2, so their difference is
# the swap angle.


# %%
@nrpe.phase_estimation(depths=60, num_instances=0, num_phases=2)
@qml.qnode(device, shots=2000)
def swap():
    qml.Hadamard(0)
    nrpe.repeat(qml.SISWAP([0, 1]))
    return qml.expval(qml.X(0)), qml.expval(qml.Y(0))


estimate = swap()
found["swap angle"] = (np.ptp(estimate.phases) - np.pi / 2, np.hypot(*estimate.phase_errors))

# %% [markdown]
# ## What twirling would hide
#
# With its partner in |1⟩, a qubit gains the phase π from each CZ. We measure that both ways.


# %%
@qml.qnode(device, shots=2000)
def conditional_phase():
    qml.X(1)
    qml.Hadamard(0)
    nrpe.repeat(qml.CZ([0, 1]))
    return qml.expval(qml.X(0)), qml.expval(qml.Y(0))


figure, axis = plt.subplots(layout="constrained")
for name, num_instances in [("CZ phase", 0), ("CZ phase, twirled", 16)]:
    estimate = nrpe.phase_estimation(conditional_phase, 40, num_instances, seed=1, num_phases=1)()
    found[name] = (estimate.phases[0] % (2 * np.pi) - np.pi, estimate.phase_errors[0])
    depths, values, _ = estimate.signal
    axis.plot(depths, np.angle(values * (-1.0) ** depths), "o", label=name)
axis.set(xlabel="number of CZ gates", ylabel="phase beyond the ideal (rad)")
axis.legend()
plt.show()

for name, (value, error) in found.items():
    print(f"{name:>18}: {value:+.5f} ± {error:.5f}, truly {faults[name.split(',')[0]]:+.5f}")

# %% [markdown]
# The twirled run reports a perfect gate. That is what twirling is for: it gives the phases of the
# intended circuit, whatever the coherent error. So twirl if you want to measure a circuit, and do
# not twirl if you want to measure the machine.
