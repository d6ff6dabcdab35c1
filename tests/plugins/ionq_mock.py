"""A stand-in for IonQ's job API on loopback, which simulates the circuits that it is sent."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pennylane as qml

ROTATIONS = {"rx": qml.RX, "ry": qml.RY, "rz": qml.RZ, "xx": qml.IsingXX, "zz": qml.IsingZZ}
FIXED = {"x": qml.X, "y": qml.Y, "z": qml.Z, "h": qml.H, "s": qml.S, "cnot": qml.CNOT}


def circuits_in(job):
    body = job["input"]
    return [entry["circuit"] for entry in body.get("circuits", [body])]


def operator_of(gate):
    wires = gate.get("targets") or [gate[key] for key in ("control", "target") if key in gate]
    if "rotation" in gate:
        return ROTATIONS[gate["gate"]](gate["rotation"], wires)
    return FIXED[gate["gate"]](wires)


def histogram(circuit, job, rng):
    """Frequencies keyed by the outcome, in which qubit 0 is the least significant bit."""
    wires = list(range(job["input"]["qubits"]))[::-1]
    tape = qml.tape.QuantumScript(map(operator_of, circuit), [qml.probs(wires)])
    (probs,) = qml.execute([tape], qml.device("lightning.qubit", wires=len(wires)))
    counts = rng.multinomial(job["shots"], probs / probs.sum())
    return {str(outcome): count / job["shots"] for outcome, count in enumerate(counts) if count}


@contextmanager
def serving():
    """Yield the mock's address, and the list of the jobs that it has been sent."""
    jobs, rng = [], np.random.default_rng(1)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            jobs.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.reply({"id": str(len(jobs) - 1), "status": "submitted"})

        def do_GET(self):
            number, _, part = self.path.removeprefix("/jobs/").partition("/")
            job = jobs[int(number)]
            if not part:
                results = {"probabilities": {"url": f"{number}/probabilities"}}
                return self.reply({"id": number, "status": "completed", "results": results})
            histograms = [histogram(circuit, job, rng) for circuit in circuits_in(job)]
            self.reply(dict(enumerate(histograms)) if "circuits" in job["input"] else histograms[0])

        def reply(self, body):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", jobs
        finally:
            server.shutdown()
