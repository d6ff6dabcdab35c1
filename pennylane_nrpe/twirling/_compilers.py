"""What cannot be twirled under ``qml.qjit``, refused by name."""

import pennylane as qml
from pennylane.measurements import CountsMP
from pennylane.tape import QuantumScript

from .._operators import refuse_program_capture
from ._options import TwirlOptions


def check_compiled(tape: QuantumScript, options: TwirlOptions) -> None:
    """Refuse what only Catalyst's own run time knows."""
    refuse_program_capture("randomized_compile")  # if it was enabled after the decoration
    if not qml.compiler.active():
        return
    is_pooled = options.num_instances > 1 or options.twirl_readout
    if is_pooled and any(isinstance(m, CountsMP) for m in tape.measurements):
        raise ValueError(
            "Cannot twirl a circuit that returns qml.counts under qml.qjit, where counts are "
            "arrays. Return qml.probs or qml.sample, or leave out qjit."
        )
    for op in tape.operations:
        is_control_flow = type(op).__module__.startswith("catalyst") and not (
            op.has_matrix or op.has_decomposition
        )
        if is_control_flow:
            raise ValueError(
                f"Cannot twirl {op.name} under qml.qjit: qml.for_loop, while_loop, cond and "
                "measure hide their gates until the program runs. Use Python's own loops and "
                "conditions, with autograph off, or leave out qjit."
            )
        if any(map(qml.math.is_abstract, op.wires)):
            raise ValueError(
                f"Cannot twirl {op.name} under qml.qjit, since its wires are only known when the "
                "program runs. Make them static arguments, or leave out qjit."
            )
