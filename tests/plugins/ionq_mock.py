"""A stand-in for IonQ's job API v0.4 on loopback, which simulates the circuits that it is sent.

Its shapes and limits are those of ionq-core 0.2.0: results are artifacts, and a job of several
circuits has a child job for each.
"""

import json

import numpy as np
import pennylane as qml
from scipy.linalg import expm

ROTATIONS = {"rx": qml.RX, "ry": qml.RY, "rz": qml.RZ, "xx": qml.IsingXX, "zz": qml.IsingZZ}
FIXED = {"x": qml.X, "y": qml.Y, "z": qml.Z, "h": qml.H, "s": qml.S, "cnot": qml.CNOT}
NATIVE = {"qpu.forte-1": {"gpi", "gpi2", "zz"}, "qpu.aria-1": {"gpi", "gpi2", "ms"}}
AGGREGATE, SINGLE = (f"ionq.result.probabilities{kind}.json.v1" for kind in ("-aggregate", ""))


def circuits_in(job):
    body = job["input"]
    return [entry["circuit"] for entry in body.get("circuits", [body])]


def axis(turns):
    return np.array([[0, np.exp(-2j * np.pi * turns)], [np.exp(2j * np.pi * turns), 0]])


def operator_of(gate):
    wires = gate.get("targets") or [gate[key] for key in ("control", "target") if key in gate]
    if "rotation" in gate:
        return ROTATIONS[gate["gate"]](gate["rotation"], wires)
    if "phase" in gate:
        angle = {"gpi": np.pi / 2, "gpi2": np.pi / 4}[gate["gate"]]
        return qml.QubitUnitary(
            np.cos(angle) * np.eye(2) - 1j * np.sin(angle) * axis(gate["phase"]), wires
        )
    if "angle" in gate:
        axes = map(axis, gate["phases"]) if gate["gate"] == "ms" else [np.diag([1, -1])] * 2
        return qml.QubitUnitary(expm(-1j * np.pi * gate["angle"] * np.kron(*axes)), wires)
    return FIXED[gate["gate"]](wires)


def fault_of(job):
    circuits, allowed = circuits_in(job), NATIVE.get(job["backend"], {"gpi", "gpi2", "zz", "ms"})
    names = {gate["gate"] for circuit in circuits for gate in circuit}
    if len(circuits) > 5000 or sum(map(len, circuits)) > 150_000:
        return "too large"
    if (job["type"] == "ionq.multi-circuit.v1") != ("circuits" in job["input"]):
        return "wrong type"
    if job["input"]["gateset"] == "native" and not names <= allowed:
        return f"not native: {names - allowed}"
    return None


class Service:
    """``status(number)`` gives a job's status at each poll, or an HTTP error as a number."""

    def __init__(self):
        self.jobs, self.address = [], None
        self.status = lambda number: "completed"
        self.child_status = lambda number, index: "completed"
        self.accepts = lambda number: True
        self.answers = lambda number: True
        self.child_name = lambda index, name: name
        self.lists_children = True
        self.machines = {"qpu.forte-1": 36, "qpu.aria-1": 25}
        self._rng = np.random.default_rng(1)

    def post(self, path, text):
        if fault := fault_of(job := json.loads(text)):
            return 400, {"message": fault}
        if not self.accepts(len(self.jobs)):
            return 503, {"message": "busy"}
        self.jobs.append(job)
        number = len(self.jobs) - 1
        return 201 if self.answers(number) else 504, {"id": f"job{number}", "status": "submitted"}

    def get(self, path, query):
        if path == "/backends":
            return 200, [{"backend": name, "qubits": n} for name, n in self.machines.items()]
        if path == "/jobs":  # one on each page, behind a child that has its metadata too
            number = int(query.get("next", [0])[0])
            found = [
                {"id": f"job{number}{suffix}", "metadata": job["metadata"], "parent_job_id": parent}
                for job in self.jobs[number : number + 1]
                for suffix, parent in (("-0", f"job{number}"), ("", None))
            ]
            return 200, {"jobs": found, "next": str(number + 1) if found else None}
        name, _, artifact = path.removeprefix("/jobs/").partition("/artifacts/")
        number, _, child = name.removeprefix("job").partition("-")
        job = self.jobs[int(number)]
        entries = job["input"].get("circuits")
        if child and artifact:
            return 200, self._distribution(entries[int(child)]["circuit"], job)
        if child:
            status = self.child_status(int(number), int(child))
            if isinstance(status, int):
                return status, {"message": "no such child"}
            results = {SINGLE: {"id": "outcomes"}} if status == "completed" else None
            name = self.child_name(int(child), entries[int(child)]["name"])
            return 200, {"status": status, "name": name, "results": results}
        # The API promises no order of the children.
        children = entries and [f"{name}-{index}" for index in reversed(range(len(entries)))]
        if artifact:
            found = [self._distribution(circuit, job) for circuit in circuits_in(job)]
            return 200, dict(zip(children, found[::-1], strict=True)) if entries else found[0]
        status, form = self.status(int(number)), AGGREGATE if entries else SINGLE
        if isinstance(status, int):
            return status, {"message": "bad gateway"}
        descriptor = {"id": "outcomes", "format": form, "media_type": "application/json"}
        results = {form: descriptor} if status == "completed" else None
        listed = children if self.lists_children else None
        return 200, {"id": name, "status": status, "results": results, "child_job_ids": listed}

    def _distribution(self, circuit, job):
        """Keyed by the outcome, in which qubit 0 is the least significant bit."""
        operations = list(map(operator_of, circuit))
        wires = sorted(qml.tape.QuantumScript(operations).wires)
        assert wires[-1] < job["input"]["qubits"]
        tape = qml.tape.QuantumScript(operations, [qml.probs(wires[::-1])])
        (probs,) = qml.device("nrpe.mixed", seed=0).execute([tape])
        if job["backend"] != "simulator":
            probs = self._rng.multinomial(job["shots"], probs / probs.sum()) / job["shots"]
        return {
            str(sum((outcome >> place & 1) << wire for place, wire in enumerate(wires))): share
            for outcome, share in enumerate(probs.tolist())
            if share
        }
