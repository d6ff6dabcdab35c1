"""IonQ's job API, version 0.4, through the plugin's own HTTP client and credentials."""

import time
from collections.abc import Iterator, Mapping
from typing import Any

_AGGREGATE = "ionq.result.probabilities-aggregate.json.v1"
_SINGLE = "ionq.result.probabilities.json.v1"
_GIVEN_UP = ("failed", "canceled", "deleted")
_RETRIES_OF_A_POLL = 5
_FIRST_WAIT, _LONGEST_WAIT = 0.02, 10.0  # seconds

Distribution = Mapping[str, float]  # by the outcome as a decimal number, with qubit 0 lowest


class Api:
    """Asking twice costs nothing, and submitting twice does. So only questions are repeated."""

    def __init__(self, plugin: Any) -> None:
        from pennylane_ionq.api_client import APIClient

        settings = {name: getattr(plugin, name) for name in ("api_key", "timeout", "retry_delay")}
        self._once = APIClient(max_retries=0, **settings)
        self._patient = APIClient(
            max_retries=max(plugin.max_retries or 0, _RETRIES_OF_A_POLL), **settings
        )
        self.given_up: set[str] = set()  # failed jobs, once their finished circuits were read

    def submit(self, payload: Mapping[str, Any]) -> str:
        """Create a job, and return its id."""
        return _body(self._once.post("jobs", payload), "a new job")["id"]

    def distributions(self, job_id: str, names: list[str]) -> Iterator[tuple[int, Distribution]]:
        """Wait for a job, and yield the index and outcomes of the circuits of these names."""
        job, wait = self._get(job_id), _FIRST_WAIT
        while job["status"] not in ("completed", *_GIVEN_UP):
            time.sleep(wait)
            job, wait = self._get(job_id), min(2 * wait, _LONGEST_WAIT)
        if job["status"] == "completed":
            yield from enumerate(self._all_of(job_id, job, names))
            return
        for child_id in job.get("child_job_ids") or ():
            child = self._child(child_id)
            if child.get("status") == "completed" and child.get("name") in names:
                yield names.index(child["name"]), self._get(_results_path(child_id, child, 1))
        self.given_up.add(job_id)
        reason = (job.get("failure") or {}).get("message", "no reason was given")
        raise RuntimeError(f"IonQ's job {job_id} is {job['status']}: {reason}.")

    def _all_of(self, job_id: str, job: Mapping[str, Any], names: list[str]) -> list[Distribution]:
        found = self._get(_results_path(job_id, job, len(names)))
        if len(names) == 1:
            return [found]
        children = job.get("child_job_ids")
        if not children:
            return list(found.values())
        # The API promises no order of the child jobs, so go by their names where it returns them.
        by_name = {self._child(child).get("name"): child for child in children}
        in_order = [by_name[name] for name in names] if by_name.keys() == set(names) else children
        return [found[child] for child in in_order]

    def _child(self, child: str) -> Mapping[str, Any]:
        response = self._patient.get(f"jobs/{child}")
        return {} if response.status_code == 404 else _body(response, child)

    def _get(self, path: str) -> Any:
        return _body(self._patient.get(f"jobs/{path}"), f"jobs/{path}")


def _results_path(job_id: str, job: Mapping[str, Any], num_circuits: int) -> str:
    results = job.get("results") or {}
    if artifact := results.get(_SINGLE if num_circuits == 1 else _AGGREGATE):
        return f"{job_id}/artifacts/{artifact['id']}"
    if link := (results.get("probabilities") or {}).get("url"):  # the form that came before
        return link.rpartition("jobs/")[2]
    return f"{job_id}/results/probabilities" + "/aggregated" * (num_circuits > 1)


def _body(response: Any, subject: str) -> Any:
    if not response.ok:
        raise ConnectionError(f"IonQ answered {response.status_code} to {subject}: {response.text}")
    return response.json()
