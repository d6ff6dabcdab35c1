# %% [markdown]
# # Order finding, through to the factors
#
# To factor N = 255, Shor's algorithm picks a number x and finds its *order*: the smallest r with
# xʳ = 1 (mod N). Multiplication by x is a unitary whose eigenphases are multiples of 2π/r, so the
# order can be read off its spectrum.
#
# For x = 4 that unitary shifts eight bits by two places, which takes twelve SWAPs. It does not
# change the number 0, which gives us a reference state. The number 1 is an equal superposition of
# the eigenstates that we want.

# %%
import math

import matplotlib.pyplot as plt
import pennylane as qml

import pennylane_nrpe as nrpe

x, N = 4, 255
problem = nrpe.problems.OrderFinding(x, N)
print(qml.draw(problem.cycle, wire_order=range(problem.num_qubits))())

# %% [markdown]
# ## A noisy machine
#
# Each SWAP turns both of its qubits by 0.05 about Y. `nrpe.mixed` gives what `default.mixed`
# would, and is fast enough for eight qubits.

# %%
noise = nrpe.noise.coherent_y(0.05, one_qubit_gates=False)
probe = problem.probe_wire


@qml.qnode(qml.device("nrpe.mixed", noise_model=noise, seed=1), shots=100_000)
def experiment():
    qml.Hadamard(probe)  # (|0> + |1>)/√2, as numbers
    nrpe.repeat(problem.cycle)
    return qml.expval(qml.X(probe)), qml.expval(qml.Y(probe))


bare = nrpe.phase_estimation(experiment, depths=50, num_instances=0)()
twirled = nrpe.phase_estimation(experiment, depths=50, seed=1)()
print(bare, twirled, sep="\n\n")

figure, axes = bare.plot(label="bare")
twirled.plot(axes, label="twirled")
plt.show()

# %% [markdown]
# We did not say how many phases to expect. The eigenphases are highly degenerate, and the coherent
# error splits each of them in two. With twirling, four remain, a quarter of a turn apart.
#
# ## From phases to factors
#
# `order_from_phases` finds the smallest r that fits, and checks classically that xʳ = 1 (mod N). If
# r is even, x^(r/2) ± 1 each share a factor with N.

# %%
try:
    bare_order = problem.order_from_phases(bare.phases)
except ValueError as error:
    bare_order = None
    print("bare:", error)

order = problem.order_from_phases(twirled.phases)
factors = [math.gcd(pow(x, order // 2, N) + sign, N) for sign in (-1, 1)]
print(f"twirled: the order is {order}, and {N} = {factors[0]} × {factors[1]}")
