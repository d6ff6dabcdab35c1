"""IonQ's job API, version 0.4, through the plugin's own HTTP client and credentials."""

import time
from collections.abc import Mapping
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

    def submit(self, payload: Mapping[str, Any]) -> str:
        """Create a job, and return its id."""
        return _body(self._once.post("jobs", payload), "a new job")["id"]

    def has_failed(self, job_id: str) -> bool:
        """Tell whether a job has ended without results."""
        return self._get(job_id)["status"] in _GIVEN_UP

    def distributions(self, job_id: str, names: list[str]) -> list[Distribution]:
        """Wait for a job, and return the outcomes of its circuits, which bear these names."""
        job, wait = self._get(job_id), _FIRST_WAIT
        while job["status"] != "completed":
            if job["status"] in _GIVEN_UP:
                reason = (job.get("failure") or {}).get("message", "no reason was given")
                raise RuntimeError(f"IonQ's job {job_id} is {job['status']}: {reason}.")
            time.sleep(wait)
            job, wait = self._get(job_id), min(2 * wait, _LONGEST_WAIT)
        found = self._get(_results_path(job_id, job.get("results") or {}, len(names)))
        if len(names) == 1:
            return [found]
        children = job.get("child_job_ids")
        if not children:
            return list(found.values())
        # The API promises no order of the child jobs, so go by their names where it returns them.
        by_name = {self._name_of(child): child for child in children}
        in_order = [by_name[name] for name in names] if by_name.keys() == set(names) else children
        return [found[child] for child in in_order]

    def _name_of(self, child: str) -> str | None:
        response = self._patient.get(f"jobs/{child}")
        return None if response.status_code == 404 else _body(response, child).get("name")

    def _get(self, path: str) -> Any:
        return _body(self._patient.get(f"jobs/{path}"), f"jobs/{path}")


def _results_path(job_id: str, results: Mapping[str, Any], num_circuits: int) -> str:
    if artifact := results.get(_SINGLE if num_circuits == 1 else _AGGREGATE):
        return f"{job_id}/artifacts/{artifact['id']}"
    if link := (results.get("probabilities") or {}).get("url"):  # the form that came before
        return link.rpartition("jobs/")[2]
    return f"{job_id}/results/probabilities" + "/aggregated" * (num_circuits > 1)


def _body(response: Any, subject: str) -> Any:
    if not response.ok:
        raise ConnectionError(f"IonQ answered {response.status_code} to {subject}: {response.text}")
    return response.json()
