"""A stand-in for IonQ's job API v0.4 on loopback, which simulates the circuits that it is sent.

Its shapes and limits are those of ionq-core 0.2.0: results are artifacts, and a job of several
circuits has a child job for each.
"""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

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
        self._rng = np.random.default_rng(1)

    def post(self, job):
        if fault := fault_of(job):
            return 400, {"message": fault}
        if not self.accepts(len(self.jobs)):
            return 503, {"message": "busy"}
        self.jobs.append(job)
        return 201, {"id": f"job{len(self.jobs) - 1}", "status": "submitted"}

    def get(self, path):
        name, _, artifact = path.removeprefix("/jobs/").partition("/artifacts/")
        number, _, child = name.removeprefix("job").partition("-")
        job = self.jobs[int(number)]
        entries = job["input"].get("circuits")
        if child and artifact:
            return 200, self._distribution(entries[int(child)]["circuit"], job)
        if child:
            status = self.child_status(int(number), int(child))
            results = {SINGLE: {"id": "outcomes"}} if status == "completed" else None
            return 200, {"status": status, "name": entries[int(child)]["name"], "results": results}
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
        return 200, {"id": name, "status": status, "results": results, "child_job_ids": children}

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


@contextmanager
def serving():
    """Yield a running :class:`Service`."""
    service = Service()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.reply(
                *service.post(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            )

        def do_GET(self):
            self.reply(*service.get(self.path))

        def reply(self, code, body):
            self.send_response(code)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        service.address = f"http://127.0.0.1:{server.server_port}"
        try:
            yield service
        finally:
            server.shutdown()
