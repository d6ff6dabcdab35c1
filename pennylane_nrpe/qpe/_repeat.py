"""``repeat``: the mark around the unitary whose phases are wanted."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.ops.functions import bind_new_parameters
from pennylane.wires import Wires

from .._operators import refuse_program_capture


class Repeat(Operation):
    """The gates of U as one operator, which decomposes into them."""

    grad_method = None

    def __init__(self, gates: Iterable[Operator]) -> None:
        self.hyperparameters["gates"] = gates = tuple(gates)
        parameters = (value for gate in gates for value in gate.data)
        super().__init__(*parameters, wires=Wires.all_wires([gate.wires for gate in gates]))

    @property
    def gates(self) -> tuple[Operator, ...]:
        return self.hyperparameters["gates"]

    @property
    def name(self) -> str:
        # qml.add_noise looks inside only those operators that bear the name of a template.
        return "Subroutine"

    @property
    def ndim_params(self) -> tuple[int, ...]:
        return tuple(
            ndim for gate in self.gates if gate.data for ndim in gate.ndim_params[: len(gate.data)]
        )

    @property
    def batch_size(self) -> int | None:
        return qml.tape.QuantumScript(self.gates).batch_size

    def label(self, decimals: Any = None, base_label: Any = None, cache: Any = None) -> str:
        return base_label or "repeat"

    def __repr__(self) -> str:
        return f"repeat({list(self.gates)})"

    def decomposition(self) -> list[Operator]:
        if qml.QueuingManager.recording():
            return [qml.apply(gate) for gate in self.gates]
        return list(self.gates)

    def map_wires(self, wire_map: Mapping[Hashable, Hashable]) -> "Repeat":
        return Repeat(gate.map_wires(wire_map) for gate in self.gates)

    def _flatten(self) -> tuple[Any, tuple]:
        return self.gates, ()

    @classmethod
    def _unflatten(cls, data: Any, metadata: Any) -> "Repeat":
        return cls(data)


@bind_new_parameters.register
def _bind_repeat(op: Repeat, params: Sequence[Any]) -> Repeat:
    values, gates = iter(params), []
    for gate in op.gates:
        own = [next(values) for _ in gate.data]
        # Rebinding is not faithful for every operator, so leave alone what has not changed.
        gates.append(gate if all(map(_is_same, own, gate.data)) else bind_new_parameters(gate, own))
    return Repeat(gates)


def _is_same(new: Any, old: Any) -> bool:
    return new is old or (qml.math.get_interface(new, old) == "numpy" and np.array_equal(new, old))


def repeat(U: Callable[..., Any] | Operator, /, *args: Any, **kwargs: Any) -> Operator:
    """Mark the unitary U that :func:`phase_estimation` repeats.

    In a QNode without ``phase_estimation``, it applies U once.

    Args:
        U: A quantum function, an operator or a template.
        *args: The arguments of ``U``, if it is a function.
        **kwargs: The keyword arguments of ``U``, if it is a function.

    Returns:
        An operator that holds the gates of U.

    **Example**

    >>> def cycle(angle):
    ...     qml.RX(angle, 0)
    ...     qml.CNOT([0, 1])
    >>> @qml.qnode(qml.device("default.qubit"))
    ... def circuit():
    ...     nrpe.repeat(cycle, np.pi / 3)
    ...     return qml.expval(qml.Z(1))
    >>> print(f"{circuit():.2f}")
    0.50
    """
    refuse_program_capture("repeat")
    if isinstance(U, Operator):
        if args or kwargs:
            raise TypeError(
                f"repeat got arguments for the finished operator {U!r}. To set how often it is "
                "repeated, use phase_estimation(depths=...)."
            )
        qml.QueuingManager.remove(U)
        return Repeat([U])
    if isinstance(U, qml.QNode) or not callable(U):
        raise TypeError(
            f"repeat takes a quantum function or an operator, got {U!r}. Pass the function "
            "itself, as in repeat(cycle, angle), and wrap a matrix in qml.QubitUnitary."
        )
    for argument in qml.pytrees.flatten((args, kwargs), lambda x: isinstance(x, Operator))[0]:
        if isinstance(argument, Operator):  # a Hamiltonian, say: U's input, not a gate before it
            qml.QueuingManager.remove(argument)
    tape = qml.tape.make_qscript(U)(*args, **kwargs)
    if tape.measurements:
        raise ValueError(
            f"The function given to repeat measures {tape.measurements}. Return measurements "
            "from the QNode, after repeat."
        )
    return Repeat(tape.operations)
