"""Circuits from PNNL's QASMBench give the same distribution when twirled."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.circuits import SHARED_DATA

pytest.importorskip("pennylane_qiskit")


@pytest.mark.filterwarnings("ignore::UserWarning:pennylane_qiskit")
@pytest.mark.parametrize("entangler", [None, "ECR"])
@pytest.mark.parametrize(
    "path", sorted((SHARED_DATA / "qasmbench").glob("*.qasm")), ids=lambda path: path.stem
)
def test_the_distribution_is_unchanged(path, entangler):
    load = qml.from_qasm(path.read_text(), measurements=[])
    wires = qml.tape.make_qscript(load)().wires

    @qml.qnode(qml.device("default.qubit"))
    def circuit():
        load()
        return qml.probs(wires)

    twirled = nrpe.randomized_compile(circuit, 2, 1, entangler=entangler, twirl_readout=True)
    np.testing.assert_allclose(twirled(), circuit(), atol=1e-10)
