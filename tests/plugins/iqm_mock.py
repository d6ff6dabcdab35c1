"""A stand-in for IQM's server on loopback, under IQM's own client. It adds no noise."""

import json
import uuid
from itertools import pairwise

import numpy as np
import pennylane as qml

CALIBRATION, TIME = str(uuid.UUID(int=7)), "2026-01-01T00:00:00Z"
QUBITS = [f"QB{number}" for number in range(1, 7)]
CZ_ERRORS = dict(zip(pairwise(QUBITS), [0.03, 0.02, 0.01, 0.002, 0.02], strict=True))


def _gate(loci):
    implementations = {"usual": {"loci": list(map(list, loci))}}
    return {
        "implementations": implementations,
        "default_implementation": "usual",
        "override_default_implementation": {},
    }


def _observations(values):
    dates = {"created_timestamp": TIME, "modified_timestamp": TIME}
    listed = [
        {"dut_field": name, "value": value, "unit": "", "observation_id": number, **dates}
        for number, (name, value) in enumerate(values.items())
    ]
    own = {
        "observation_set_type": "calibration-set",
        "observation_set_id": CALIBRATION,
        "dut_label": None,
    }
    return own | {"created_timestamp": TIME, "end_timestamp": TIME, "observations": listed}


def operator_of(step):
    """A resonator that starts empty takes a qubit's state as by a SWAP."""
    wires, given = step["locus"], step["args"]
    if step["name"] == "prx":
        return qml.Rot(
            np.pi / 2 - given["phase"], given["angle"], given["phase"] - np.pi / 2, wires
        )
    return {"cz": qml.CZ, "move": qml.SWAP, "barrier": qml.Barrier}[step["name"]](wires)


class Service:
    """A line of six qubits, or a star. ``status(number)`` gives a job's status at each poll."""

    def __init__(self):
        self.jobs, self.address, self.is_star, self.uncalibrated = [], None, False, []
        self.status = lambda number: "completed"
        self.shows_metrics = True

    def device(self, wires=2, **settings):
        from pennylane_iqm import IQMDevice

        return IQMDevice(self.address, wires, token="mock", poll_interval=0.01, **settings)

    def post(self, path, text):
        self.jobs.append(json.loads(text))
        return 200, {"id": str(uuid.UUID(int=len(self.jobs) - 1)), "status": "waiting"}

    def get(self, path, query):
        match path.removeprefix("/api/v1/").split("/"):
            case ["quantum-computers"]:
                return 200, {"quantum_computers": [{"id": CALIBRATION, "alias": "mock"}]}
            case ["calibration-sets", _, _, "dynamic-quantum-architecture"]:
                return 200, self._architecture()
            case ["calibration-sets", _, _, *_]:
                return (200, self._metrics()) if self.shows_metrics else (403, {"message": "no"})
            case ["jobs", name]:
                status = self.status(uuid.UUID(name).int)
                return (
                    (502, {"message": "down"})
                    if status is None
                    else (200, {"id": name, "status": status})
                )
            case ["jobs", name, "artifacts", "measurements"]:
                job = self.jobs[uuid.UUID(name).int]
                return 200, [self._measured(each, job["shots"]) for each in job["circuits"]]
        return 404, {"message": path}

    def _architecture(self):
        alone = [(qubit,) for qubit in QUBITS if qubit not in self.uncalibrated]
        pairs = [pair for pair in CZ_ERRORS if set(pair).isdisjoint(self.uncalibrated)]
        gates = {"prx": _gate(alone), "measure": _gate(alone), "cz": _gate(pairs)}
        if self.is_star:
            gates |= dict.fromkeys(["cz", "move"], _gate((qubit, "CR1") for qubit in QUBITS))
        listed = [qubit for [qubit] in alone]
        own = {"calibration_set_id": CALIBRATION, "qubits": listed, "gates": gates}
        return own | {"computational_resonators": ["CR1"] * self.is_star}

    def _metrics(self):
        values = {}
        for (first, second), error in CZ_ERRORS.items():
            values[f"metrics.irb.cz.usual.{first}__{second}.fidelity"] = 1 - error
            values[f"gates.cz.usual.{first}__{second}.duration"] = 40e-9
        return _observations(values)

    def _measured(self, circuit, shots):
        steps = circuit["instructions"]
        gates = [operator_of(step) for step in steps if step["name"] != "measure"]
        read = {
            step["args"]["key"]: step["locus"][0] for step in steps if step["name"] == "measure"
        }
        tape = qml.tape.QuantumScript(gates, [qml.sample(wires=list(read.values()))], shots)
        [bits] = qml.device("nrpe.mixed", seed=[len(self.jobs), len(gates)]).execute([tape])
        columns = np.reshape(bits, (shots, -1)).T
        return {key: column[:, None].tolist() for key, column in zip(read, columns, strict=True)}
