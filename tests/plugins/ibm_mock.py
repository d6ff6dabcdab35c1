"""A stand-in for IBM's runtime service on loopback, under IBM's own client, backend and jobs.

The machine has the description of FakeManilaV2, and runs circuits with no noise.
"""

import json
from pathlib import Path

import numpy as np
import qiskit_ibm_runtime as runtime
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime.api.rest.runtime import Runtime
from qiskit_ibm_runtime.api.session import RetrySession
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.qiskit_runtime_service import RuntimeClient

NAME = "ibmq_manila"


class Service:
    """``reply(number)`` is the status with which a POST is answered, after its job was created."""

    def __init__(self):
        self.jobs, self.posts, self.address = [], 0, None
        self.accepts = lambda post: True
        self.reply = lambda post: 200
        self.status = lambda number: "Completed"
        self.can_list = True
        self.is_listed = lambda: True
        self.usage_status = lambda: "complete"
        self.seconds = lambda shots: 2 + 260e-6 * shots

    def post(self, path, text):
        self.posts += 1
        if not self.accepts(self.posts - 1):
            return 502, {}
        job = json.loads(text)
        run = _run_sampler if job["program_id"] == "sampler" else _run_executor
        job["result"], job["shots"], job["circuits"] = run(text, seed=len(self.jobs))
        self.jobs.append(job)
        return self.reply(self.posts - 1), {"id": f"job{len(self.jobs) - 1}", "backend": NAME}

    def get(self, path, query):
        match path.strip("/").split("/"):
            case ["backends", _, "status"]:
                return 200, {"state": True, "status": "active"}
            case ["backends", _, kind]:
                name = f"{'conf' if kind == 'configuration' else 'props'}_manila.json"
                return 200, Path(FakeManilaV2.dirname, name).read_text()
            case ["jobs"]:
                tags = set(query["tags"])
                found = [n for n, job in enumerate(self.jobs) if tags <= set(job["tags"])]
                found = found if self.is_listed() else []
                listed = {"jobs": list(map(self._record, found)), "count": len(found)}
                return (200, listed) if self.can_list else (403, {})
            case ["jobs", name, *part]:
                job = self.jobs[number := int(name.removeprefix("job"))]
                status = self.usage_status() if part == ["metrics"] else "complete"
                seconds = self.seconds(job["shots"]) if status == "complete" else 0
                usage = {"quantum_seconds": seconds, "qpu_charge_time_seconds": seconds}
                answers = {
                    "results": job["result"],
                    "metrics": {"usage": usage | {"status": status}},
                }
                return 200, answers[part[0]] if part else self._record(number)
        return 200, {}

    def _record(self, number):
        job, state = self.jobs[number], {"status": self.status(number)}
        own = {"id": f"job{number}", "program": {"id": job["program_id"]}, "tags": job["tags"]}
        return own | {"backend": NAME, "state": state, "status": state["status"]}

    def backend(self):
        """The service and its client skip their constructors, which look for an account."""
        client = RuntimeClient.__new__(RuntimeClient)
        client._session = RetrySession(self.address, backoff_factor=0)
        client._api, client._configuration_registry = Runtime(client._session), {}
        client._instance = "instance"
        service = runtime.QiskitRuntimeService.__new__(runtime.QiskitRuntimeService)
        service._active_api_client, service._api_clients = client, {"instance": client}
        service._channel, service._backend_configs = "ibm_quantum_platform", {}
        service._backends_info_per_instance, service._backend_instance_groups = {}, []
        backend = service._create_backend_obj(NAME, "instance", use_fractional_gates=False)
        service.backend = lambda *_, **__: backend  # the real method asks the account's instances
        return backend


def _sampled(circuit, values, shots, seed):
    [result] = AerSampler(seed=1 + 1000 * seed).run([(circuit, values)], shots=shots).result()
    [(name, bits)] = result.data.items()
    return name, bits


def _run_sampler(text, seed):
    results, shots_in_all, circuits = [], 0, 0
    for circuit, values, shots in json.loads(text, cls=runtime.RuntimeDecoder)["params"]["pubs"]:
        name, bits = _sampled(circuit, values, shots, seed)
        results.append(SamplerPubResult(DataBin(**{name: bits}, shape=bits.shape), {}))
        shots_in_all, circuits = shots_in_all + shots * bits.size, circuits + bits.size
    encoded = json.dumps(PrimitiveResult(results, {"version": 2}), cls=runtime.RuntimeEncoder)
    return encoded, shots_in_all, circuits


def _run_executor(text, seed):
    """From release 0.50, the Sampler is in the client, and sends its circuits to the Executor."""
    from ibm_quantum_schemas.common import CompressedTensorModel
    from qiskit_ibm_runtime.quantum_program.params_converters import (
        QUANTUM_PROGRAM_PARAMS_CONVERTERS,
    )

    params = json.loads(text)["params"]
    converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS[params["schema_version"]]
    program, _ = converter.decoder(converter.model.model_validate(params))
    data, circuits = [], 0
    for item in program.items:
        name, bits = _sampled(item.circuit, item.circuit_arguments, program.shots, seed)
        tensor = CompressedTensorModel.from_numpy(
            np.asarray(BitArray.to_bool_array(bits, "little"))
        )
        data.append({"results": {name: tensor.model_dump(mode="json")}, "metadata": {}})
        circuits += bits.size
    passed_on = {
        name: params["quantum_program"][name] for name in ("passthrough_data", "semantic_role")
    }
    result = {
        "schema_version": params["schema_version"],
        "data": data,
        "metadata": {"chunk_timing": []},
    }
    return json.dumps(result | passed_on), circuits * program.shots, circuits
