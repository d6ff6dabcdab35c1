"""When ``verify=True`` helps."""

import pennylane as qml

import pennylane_nrpe as nrpe
from tests.benchmarks.ring_errors import mean_error
from tests.circuits import noise_after


def main():
    ring = nrpe.problems.FloquetRing(6)
    decay = noise_after(
        lambda op: op.name == "CNOT", lambda op: [qml.AmplitudeDamping(0.004, w) for w in op.wires]
    )
    misread = {qml.noise.meas_eq(qml.probs): lambda m, **_: [qml.BitFlip(0.05, w) for w in m.wires]}
    models = {
        "`coherent_z(0.01)`": nrpe.noise.coherent_z(0.01),
        "the same, and 5% readout error": nrpe.noise.coherent_z(0.01) + qml.NoiseModel({}, misread),
        "`stochastic_z(0.003)`": nrpe.noise.stochastic_z(0.003),
        "damping of 0.004 after each CNOT": decay,
    }
    print("| Noise | Plain | Verified |\n|---|---|---|")
    for name, model in models.items():
        cells = [
            mean_error(ring, model, shots=10**4, seeds=10, depths=20, verify=verify)
            for verify in (False, True)
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
