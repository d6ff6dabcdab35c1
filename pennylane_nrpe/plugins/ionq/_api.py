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
        self.given_up: set[str] = set()  # jobs of which all has been read that can be

    def submit(self, payload: Mapping[str, Any]) -> str:
        """Create a job, and return its id."""
        return _body(self._once.post("jobs", payload), "a new job")["id"]

    def find(self, key: str, tag: str) -> str | None:
        """Return the id of the job with this tag. The list of jobs has no promised order."""
        page: dict[str, str] = {}
        while True:
            found = _body(self._patient.get("jobs", page), "the list of jobs")
            for job in found["jobs"]:
                if (job.get("metadata") or {}).get(key) == tag and not job.get("parent_job_id"):
                    return job["id"]
            if not found.get("next") or not found["jobs"]:
                return None
            page = {"next": found["next"]}

    def machines(self) -> dict[str, Any]:
        """Return the description of each machine that IonQ offers, by its name."""
        listed = _body(self._once.get("backends"), "the list of machines")
        return {entry["backend"]: entry for entry in listed if entry.get("status") != "retired"}

    def ended(self, job_id: str) -> Mapping[str, Any]:
        """Wait for a job to end, and return its record."""
        job, wait = self._get(job_id), _FIRST_WAIT
        while job["status"] not in ("completed", *_GIVEN_UP):
            time.sleep(wait)
            job, wait = self._get(job_id), min(2 * wait, _LONGEST_WAIT)
        return job

    def distributions(self, job_id: str, names: list[str]) -> Iterator[tuple[int, Distribution]]:
        """Wait for a job, and yield the index and outcomes of the circuits of these names.

        The API promises no order of the child jobs, so each result is known by its name alone.
        """
        job = self.ended(job_id)
        is_completed = job["status"] == "completed"
        found = self._get(_results_path(job_id, job, len(names))) if is_completed else {}
        if is_completed and len(names) == 1:
            yield 0, found
            return
        unread, named = [], 0
        for child_id in dict.fromkeys([*(job.get("child_job_ids") or ()), *found]):
            try:
                child = self._child(child_id, must_exist=child_id in found)
                named += child.get("name") in names
                if child.get("name") in names and (
                    child_id in found or child["status"] == "completed"
                ):
                    outcomes = found.get(child_id) or self._get(_results_path(child_id, child, 1))
                    yield names.index(child["name"]), outcomes
            except OSError as error:
                unread.append(error)
        if unread:  # the job stays in the checkpoint, so the next call asks again
            raise unread[0]
        if is_completed and not named:
            raise RuntimeError(
                f"IonQ's job {job_id} is completed, but it does not name its circuits. So it is "
                "not known which result belongs to which circuit, and none is used. The results "
                "stay with IonQ. To avoid this, send one circuit in each job, with batch_size=1."
            )
        self.given_up.add(job_id)
        check_completed(job_id, job)

    def _child(self, child: str, *, must_exist: bool) -> Mapping[str, Any]:
        response = self._patient.get(f"jobs/{child}")
        return {} if response.status_code == 404 and not must_exist else _body(response, child)

    def _get(self, path: str) -> Any:
        return _body(self._patient.get(f"jobs/{path}"), f"jobs/{path}")


def check_completed(job_id: str, job: Mapping[str, Any]) -> None:
    """Raise with IonQ's reason if a job has ended in another way."""
    if job["status"] != "completed":
        reason = (job.get("failure") or {}).get("message", "no reason was given")
        raise RuntimeError(f"IonQ's job {job_id} is {job['status']}: {reason}.")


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
