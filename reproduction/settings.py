"""The sizes of the full reproduction and of the quick one."""

from dataclasses import dataclass

MANY_SHOTS = 10**7
FEW_SHOTS = 10**5
TARGET_THETA = 0.01
TARGET_P = 0.003


@dataclass(frozen=True)
class Settings:
    """What to simulate. The defaults are the paper's sizes."""

    ring_qubits: int = 10
    ring_depth: int = 50
    thetas: tuple[float, ...] = (0.001, 0.003, TARGET_THETA, 0.02, 0.03, 0.05, 0.07, 0.1)
    strong_thetas: tuple[float, ...] = (0.03, 0.05, 0.07, 0.1)
    spectrum_theta: float = 0.05
    probabilities: tuple[float, ...] = (0.0001, 0.0003, 0.001, 0.002, TARGET_P, 0.005)
    instance_counts: tuple[int, ...] = (2, 4, 8, 16, 32, 64)
    many_instances: int = 256
    num_seeds: int = 10

    pauli_qubits: int = 6
    pauli_depth: int = 1000
    pauli_probabilities: tuple[float, ...] = (1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2)

    order_problem: tuple[int, int] = (4, 255)
    order_depth: int = 100


FULL = Settings()
QUICK = Settings(
    ring_qubits=4,
    ring_depth=12,
    thetas=(TARGET_THETA, 0.05),
    strong_thetas=(TARGET_THETA, 0.05),
    probabilities=(0.001, TARGET_P),
    instance_counts=(2, 8),
    many_instances=32,
    num_seeds=2,
    pauli_qubits=4,
    pauli_depth=60,
    pauli_probabilities=(1e-5, 1e-4, 1e-3),
    order_problem=(4, 15),
    order_depth=20,
)
