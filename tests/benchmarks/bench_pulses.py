"""How much of the twirl's benefit survives when each Rot is two faulty SX pulses and three RZs."""

import numpy as np
import pennylane as qml

import pennylane_nrpe as nrpe
from tests.benchmarks.ring_errors import rms_error
from tests.circuits import noise_after
from tests.machine_noise import RX, RZ, as_pulses

RING = nrpe.problems.FloquetRing(6)
ERROR = 0.01


class LayeredRing:
    """The ring with every one-qubit gate a Rot, so that the bare run plays the same pulses."""

    phases = RING.phases
    cycle = staticmethod(nrpe.to_cycles(RING.cycle))


def main():
    on_cnot = noise_after(lambda op: op.name == "CNOT", lambda op: qml.IsingZZ(ERROR, op.wires))
    pulses = {
        "none": RX(np.pi / 2),
        "over-rotation": RX(np.pi / 2 + ERROR),
        "Z error after it": RZ(ERROR) @ RX(np.pi / 2),
        "both": RZ(ERROR) @ RX(np.pi / 2 + ERROR),
    }
    print("| Error on SX | Bare | 16 instances | 64 instances |\n|---|---|---|---|")
    for name, pulse in pulses.items():
        model = on_cnot + as_pulses(pulse)
        cells = [
            rms_error(
                LayeredRing,
                model,
                shots=10**7,
                seeds=10,
                depths=20,
                num_instances=count,
                verify=False,
            )
            for count in (0, 16, 64)
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
