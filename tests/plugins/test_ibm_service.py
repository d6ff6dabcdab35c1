"""IBM's real client against a stand-in for its service. ``make test-ibm-newest`` runs these too."""

import ssl
from itertools import cycle

import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.circuits import interferometer
from tests.fit_warnings import BY_CHANCE
from tests.plugins.experiments import check_signal, sweep_on
from tests.plugins.loopback import serving
from tests.routing.chips import remote
from tests.scoring import check_phases

pytest.importorskip("pennylane_qiskit")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("error::pennylane_nrpe.DeviceWarning"),
    pytest.mark.filterwarnings("error::DeprecationWarning:pennylane_nrpe"),
    pytest.mark.fit_warnings(may=BY_CHANCE),
    # The stand-in's own decoding says this, because short circuits use part of a shared vector.
    pytest.mark.filterwarnings("ignore:The ParameterVector. 'a' is not fully identical"),
]


@pytest.fixture
def ibm():
    from tests.plugins.ibm_mock import Service

    with serving(Service()) as service:
        yield service


def on(ibm, **settings):
    return remote(ibm.backend(), 2, **settings)


def test_two_gateway_timeouts_make_no_second_job(ibm):
    ibm.reply = lambda post: 504 if post < 2 else 200
    device = on(ibm, environment={"job_tags": ["mine"]})
    check_signal(nrpe.run(sweep_on(device), batch_size=8))
    assert [job["circuits"] for job in ibm.jobs] == [8, 8]
    assert [job["tags"][0] for job in ibm.jobs] == ["mine", "mine"]
    retry = device.service._active_api_client._session.get_adapter(ibm.address).max_retries
    assert retry.is_retry("POST", 504)  # the user's client is as it was


def test_an_error_of_tls_in_the_reply_makes_no_second_job(ibm, monkeypatch):
    from urllib3.connection import HTTPConnection

    device, read, failed = on(ibm), HTTPConnection.getresponse, []

    def failing_after_each_post(connection):
        response = read(connection)
        if len(failed) < min(ibm.posts, 2):
            failed.append(response.close())
            raise ssl.SSLError(1, "bad record mac")
        return response

    monkeypatch.setattr(HTTPConnection, "getresponse", failing_after_each_post)
    check_signal(nrpe.run(sweep_on(device)))
    assert failed and len(ibm.jobs) == 1


def test_a_job_that_is_listed_late_is_waited_for(ibm, tmp_path):
    searches = iter([False, False])  # that of the first call, and the first of the second
    ibm.reply, ibm.is_listed = lambda post: 504, lambda: next(searches, True)
    with pytest.raises(Exception, match="did not confirm the last job"):
        nrpe.run(sweep_on(on(ibm)), checkpoint=tmp_path / "run")
    check_signal(nrpe.run(sweep_on(on(ibm)), checkpoint=tmp_path / "run"))
    assert len(ibm.jobs) == 1


def test_another_vendors_backend_is_run_and_not_simulated(fake_backend):
    from qiskit.providers import BackendV2, Options
    from qiskit_aer import AerSimulator

    sent = []

    class OfAnotherVendor(BackendV2):
        target, max_circuits = fake_backend.target, None
        _default_options = classmethod(lambda _: Options(shots=1024))

        def run(self, circuits, **options):
            sent.extend(circuits)
            return AerSimulator().run(circuits, **options | {"seed_simulator": 1})

    device = remote(OfAnotherVendor(name="theirs"), 2)
    check_signal(nrpe.run(sweep_on(device, skip_checks=["unknown_device"])))
    assert len(sent) == 16


@pytest.mark.parametrize("was_created", [True, False])
def test_an_unclear_job_is_looked_up_by_the_next_call(ibm, was_created, tmp_path):
    ibm.accepts = lambda post: was_created or post != 1
    ibm.reply, ibm.can_list = lambda post: 504 if post == 1 else 200, False
    options = {"checkpoint": tmp_path / "run", "batch_size": 8}
    with pytest.raises(Exception, match="did not confirm the last job"):
        nrpe.run(sweep_on(on(ibm)), **options)
    with pytest.raises(Exception, match="403"):  # nothing is sent while that cannot be known
        nrpe.run(sweep_on(on(ibm)), **options)
    assert ibm.posts == 2
    ibm.can_list = True
    check_signal(nrpe.run(sweep_on(on(ibm)), **options))
    assert sum(job["circuits"] for job in ibm.jobs) == 16


def test_a_process_that_dies_while_it_submits_pays_once(ibm, tmp_path, monkeypatch):
    from pennylane_nrpe.execution._ledger import Ledger

    def dying(*_):
        raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Ledger, "submitted", dying)
        nrpe.run(sweep_on(on(ibm)), checkpoint=tmp_path / "run")
    check_signal(nrpe.run(sweep_on(on(ibm)), checkpoint=tmp_path / "run"))
    assert len(ibm.jobs) == 1


@pytest.mark.parametrize(("status", "jobs"), [("Cancelled", 2), ("interrupted", 1)])
def test_a_job_is_fetched_by_its_id_and_sent_again_only_if_it_was_given_up(
    ibm, status, jobs, tmp_path, monkeypatch
):
    from qiskit_ibm_runtime import RuntimeJobV2

    def interrupted(*_, **__):
        raise KeyboardInterrupt

    reason = "0 of 16 circuits" if status == "interrupted" else "was cancelled"
    with monkeypatch.context() as patch, pytest.raises(BaseException, match=reason):
        if status == "interrupted":
            patch.setattr(RuntimeJobV2, "wait_for_final_state", interrupted)
        else:
            ibm.status = lambda number: status if number == 0 else "Completed"
        nrpe.run(sweep_on(on(ibm)), checkpoint=tmp_path / "run")
    check_signal(nrpe.run(sweep_on(on(ibm)), checkpoint=tmp_path / "run"))
    assert len(ibm.jobs) == jobs


@pytest.mark.parametrize("shots", [8000, 60_000])
def test_no_job_outlasts_max_execution_time(ibm, shots):
    experiment = sweep_on(on(ibm, max_execution_time=10), shots=shots, depths=[1, 2, 3])
    cost = nrpe.cost(experiment)
    check_signal(nrpe.run(experiment), shots)
    assert len(ibm.jobs) == cost.jobs > 1 and {job["cost"] for job in ibm.jobs} == {10}
    # Of the 8 s that the overhead leaves, 80% may be used, and a job takes at least half of that.
    assert 2 + 3.2 < max(ibm.seconds(job["shots"]) for job in ibm.jobs) < 2 + 6.4


def quick(device):
    experiment = interferometer(lambda: qml.PhaseShift(0.7, 0), device, None)
    return nrpe.phase_estimation(experiment, 3, seed=1)


@pytest.mark.parametrize(
    ("overhead", "per_shot", "budget"),
    [(2, 260e-6, 60), (2, 520e-6, 60), (5, 260e-6, 60), (0.5, 400e-6, 60), (0.5, 520e-6, 30)],
)
def test_run_until_keeps_within_the_time_that_ibm_bills(ibm, overhead, per_shot, budget, tmp_path):
    ibm.usage_status = cycle(["pending", "complete"]).__next__
    ibm.seconds = lambda shots: overhead + per_shot * shots
    estimate = nrpe.run_until(
        quick(on(ibm)), max_seconds=budget, max_depth=8, checkpoint=tmp_path / "run"
    )
    billed = sum(ibm.seconds(job["shots"]) for job in ibm.jobs)
    assert 0.7 * budget < billed == pytest.approx(estimate.spent.qpu_seconds) and billed <= budget
    assert len(ibm.jobs) == len(estimate.stages) == estimate.spent.jobs  # one wait for each stage
    assert nrpe.load(tmp_path / "run").spent.qpu_seconds == estimate.spent.qpu_seconds
    check_phases(estimate, [0.7], within=5)


def test_run_until_counts_the_time_of_a_cancelled_job(ibm, tmp_path):
    ibm.status = lambda number: "Cancelled" if number == 1 else "Completed"
    goal = {"max_seconds": 40, "max_depth": 8, "checkpoint": tmp_path / "run"}
    with pytest.raises(Exception, match="was cancelled"):
        nrpe.run_until(quick(on(ibm)), **goal)
    estimate = nrpe.run_until(quick(on(ibm)), **goal)
    billed = sum(ibm.seconds(job["shots"]) for job in ibm.jobs)
    assert billed == pytest.approx(estimate.spent.qpu_seconds) and billed <= 40


def test_a_time_that_is_never_reported_is_warned_of_and_loses_no_data(ibm, tmp_path):
    ibm.usage_status = lambda: "pending"
    with pytest.raises(nrpe.DeviceWarning, match="only an estimate counts"):
        nrpe.run_until(quick(on(ibm)), max_seconds=20, max_depth=8, checkpoint=tmp_path / "run")
    assert nrpe.load(tmp_path / "run").spent.shots == ibm.jobs[0]["shots"]


def test_a_limit_on_the_time_that_a_resumed_call_adds_waits_for_the_usage(ibm, tmp_path):
    goal = {"max_shots": 20_000, "max_depth": 8, "checkpoint": tmp_path / "run"}
    ibm.status = lambda number: "Cancelled" if number == 0 else "Completed"
    ibm.seconds = lambda shots: 5 + 520e-6 * shots
    with pytest.raises(Exception, match="was cancelled"):
        nrpe.run_until(quick(on(ibm)), **goal)
    ibm.usage_status = cycle(["pending", "complete"]).__next__
    estimate = nrpe.run_until(quick(on(ibm)), max_seconds=60, **goal)
    billed = sum(ibm.seconds(job["shots"]) for job in ibm.jobs)
    assert estimate.spent.qpu_seconds == pytest.approx(billed)


def test_the_time_of_a_session_cannot_be_kept(ibm, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ValueError, match="bills a session"):
        patch.setattr("qiskit_ibm_runtime.utils.default_session.get_cm_session", object)
        nrpe.run_until(quick(on(ibm)), max_seconds=60)
    with pytest.raises(ValueError, match="bills a session for all the time"):
        nrpe.run_until(quick(on(ibm, session=object())), max_seconds=60)
