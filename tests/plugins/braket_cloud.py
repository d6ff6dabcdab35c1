"""An ``aws_session`` in memory, under the SDK's real device and tasks. Nothing can reach AWS.

The results of a program set are split into files as the SDK's own reader expects them.
"""

import json
from functools import cache

import numpy as np
import pennylane as qml

from tests.plugins.braket_machines import Machine, described

ARN = "arn:aws:braket:eu-north-1::device/qpu/stand-in/{}"


@cache
def _shape_of_a_search():
    from botocore.loaders import Loader
    from botocore.model import ServiceModel

    model = ServiceModel(Loader().load_service_model("braket", "service-2"))
    return model.operation_model("SearchQuantumTasks").input_shape


def _header(name):
    return {"braketSchemaHeader": {"name": f"braket.task_result.{name}", "version": "1"}}


class Session:
    """``state(number)`` is a task's state, and ``ran(number)`` its circuits that have run."""

    region = "eu-north-1"

    def __init__(self, name):
        self.name, self.tasks, self.files, self.braket_client = name, [], {}, self
        self._machine = Machine(name)
        self.state = lambda number: "COMPLETED"
        self.ran = lambda number: np.inf
        self.answers = lambda number: True
        self.can_search = self.can_read = True

    def device(self, wires, **settings):
        settings = {"verbatim": True, "poll_interval_seconds": 0.01} | settings
        arn = ARN.format(self.name)
        return qml.device(
            "braket.aws.qubit", wires=wires, device_arn=arn, aws_session=self, **settings
        )

    def add_braket_user_agent(self, agent):
        self.agent = agent

    def default_bucket(self):
        return "amazon-braket-bucket"

    def get_device(self, arn):
        own = {"deviceName": self.name, "deviceType": "QPU", "deviceStatus": "ONLINE"}
        return own | {
            "providerName": self.name,
            "deviceCapabilities": described(self.name)[0].json(),
        }

    def create_quantum_task(self, **request):
        number, action = len(self.tasks), json.loads(request["action"])
        sources = [program["source"] for program in action.get("programs", [action])]
        self.tasks.append(request | {"circuits": len(sources), "is_set": "programs" in action})
        shots = request["shots"] // len(sources)
        results = [self._measured(source, shots) for source in sources]
        if "programs" in action:
            self._store_set(number, results)
        else:
            metadata = _header("task_metadata") | {
                "id": f"task{number}",
                "shots": shots,
                "deviceId": "x",
            }
            result = _header("gate_model_task_result") | results[0] | {"taskMetadata": metadata}
            self.files[f"tasks/{number}/results.json"] = result | {
                "additionalMetadata": {"action": action}
            }
        if not self.answers(number):
            raise ConnectionError("the answer was lost")
        return f"task{number}"

    def _measured(self, source, shots):
        from braket.circuits import Circuit

        sampled = self._machine._sampled(Circuit.from_ir(source), shots)
        self._machine.sent.append(source)
        return {
            "measurements": sampled.measurements.tolist(),
            "measuredQubits": sampled.measured_qubits,
        }

    def _store_set(self, number, results):
        if (ran := self.ran(number)) is None:  # it ended before any file was written
            return
        names = [f"programs/{index}/results.json" for index in range(len(results))]
        location = {"s3Location": [self.default_bucket(), f"tasks/{number}"]}
        self.files[f"tasks/{number}/results.json"] = (
            _header("program_set_task_result")
            | {"programResults": names, "taskMetadata": "metadata.json"}
            | location
        )
        for index, (name, result) in enumerate(zip(names, results, strict=True)):
            listed = {"executableResults": ["executables/0.json"], "source": "source.json"}
            self.files[f"tasks/{number}/{name}"] = _header("program_result") | listed
            kind = "result" if index < ran else "cancellation"
            own = _header(f"program_set_executable_{kind}") | {"inputsIndex": 0}
            key = f"tasks/{number}/programs/{index}/executables/0.json"
            self.files[key] = own | (result if index < ran else {})

    def get_quantum_task(self, arn):
        number = int(arn.removeprefix("task"))
        kind = "braket.ir.openqasm.program" + "_set" * self.tasks[number]["is_set"]
        where = {"outputS3Bucket": self.default_bucket(), "outputS3Directory": f"tasks/{number}"}
        return where | {
            "quantumTaskArn": arn,
            "status": self.state(number),
            "actionMetadata": {"actionType": kind},
        }

    def retrieve_s3_object_body(self, bucket, key):
        from botocore.exceptions import ClientError

        if not self.can_read or key not in self.files:
            code = "NoSuchKey" if self.can_read else "ExpiredToken"
            raise ClientError({"Error": {"Code": code}}, "GetObject")
        return json.dumps(self.files[key])

    def search_quantum_tasks(self, **request):
        """One task on each page."""
        from botocore.validate import validate_parameters

        validate_parameters(request, _shape_of_a_search())
        if not self.can_search:
            raise ConnectionError("no search")
        number = int(request.get("nextToken", 0))
        found = [
            {"quantumTaskArn": f"task{number}", "tags": task["tags"]}
            for task in self.tasks[number : number + 1]
        ]
        return {"quantumTasks": found} | ({"nextToken": str(number + 1)} if found else {})
