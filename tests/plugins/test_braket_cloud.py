"""The real device and tasks of Braket's SDK, over a session in memory."""

import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.fit_warnings import TOO_FEW_DEPTHS
from tests.plugins.braket_cloud import Session
from tests.plugins.experiments import check_signal, sweep_on
from tests.routing.chips import ring_on

pytest.importorskip("braket.pennylane_plugin")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::pennylane_nrpe.DeviceWarning")]

WIRES = (11, 10)


@pytest.fixture(autouse=True)
def no_default_credentials(monkeypatch):
    def refused(*_, **__):
        raise AssertionError("This would look for the default credentials.")

    for name in ("client", "resource", "Session"):
        monkeypatch.setattr(f"boto3.{name}", refused)


def small(session, **settings):
    return sweep_on(session.device(WIRES, **settings), WIRES, depths=(1, 2, 3), instances=1)


def circuits_sent(session):
    return [task["circuits"] for task in session.tasks]


@pytest.mark.parametrize(("name", "sent"), [("iqm", [6]), ("forte", [1] * 6)])
def test_results_are_read_with_the_devices_own_session(name, sent):
    session = Session(name)
    check_signal(nrpe.run(small(session, tags={"project": "mine"})))
    assert circuits_sent(session) == sent and session.tasks[0]["tags"]["project"] == "mine"


@pytest.mark.parametrize("state", ["CANCELLED", "FAILED"])
@pytest.mark.parametrize("ran", [4, None])
def test_a_set_that_ended_early_keeps_what_ran_and_the_rest_is_sent_once(state, ran, tmp_path):
    session = Session("iqm")
    session.state = lambda number: "COMPLETED" if number else state
    session.ran = lambda number: 6 if number else ran
    with pytest.raises(RuntimeError, match=f"without {6 - (ran or 0)} of its 6 circuits"):
        nrpe.run(small(session), checkpoint=tmp_path / "run")
    check_signal(nrpe.run(small(session), checkpoint=tmp_path / "run"))
    assert circuits_sent(session) == [6, 6 - (ran or 0)]


@pytest.mark.parametrize("state", ["CANCELLED", "QUEUED"])
def test_a_set_that_cannot_be_read_yet_is_not_given_up(state, tmp_path):
    session = Session("iqm")
    session.state, session.can_read = lambda number: state, False
    with pytest.raises(Exception, match=r"The jobs \['task0'\] are with the provider"):
        nrpe.run(small(session, poll_timeout_seconds=0.05), checkpoint=tmp_path / "run")
    session.state, session.can_read = lambda number: "COMPLETED", True
    check_signal(nrpe.run(small(session), checkpoint=tmp_path / "run"))
    assert circuits_sent(session) == [6]


@pytest.mark.parametrize("can_search", [True, False])
def test_a_task_whose_id_was_lost_is_found_by_its_tag(can_search, tmp_path):
    session, options = Session("iqm"), {"checkpoint": tmp_path / "run", "batch_size": 2}
    session.answers, session.can_search = lambda number: number != 1, can_search
    if not can_search:
        with pytest.raises(ConnectionError, match="the answer was lost"):
            nrpe.run(small(session), **options)
        session.can_search = True
    check_signal(nrpe.run(small(session), **options))
    assert circuits_sent(session) == [2, 2, 2]


def test_the_price_is_that_of_the_devices_description():
    device = Session("forte").device(range(6))
    cost = nrpe.cost(ring_on(device, skip_checks=["limits"]))
    assert cost.price == pytest.approx(0.08 * cost.shots) == pytest.approx(320_000, rel=1e-3)
    assert f"${cost.price:,.2f}, plus a fee" in str(cost)
    assert nrpe.cost(small(Session("iqm"))).price == pytest.approx(0.00145 * 12_000)
    assert nrpe.cost(small(Session("iqm"), reservation_arn="paid by the hour")).price is None


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_only_a_reservation_of_this_device_lifts_its_limits():
    from braket.aws import DirectReservation

    deep = sweep_on(Session("forte").device(WIRES), WIRES, depths=[84], shots=200)
    with DirectReservation(Session("forte").device(WIRES)._device, "window"):
        assert nrpe.cost(deep).jobs == 4
    with (
        DirectReservation(Session("iqm").device(WIRES)._device, "window"),
        pytest.raises(ValueError, match="takes 2,000"),
    ):
        nrpe.cost(deep)


def test_a_dead_coupler_of_rigetti_is_not_used():
    experiment = sweep_on(Session("rigetti").device([18, 19]), (18, 19))
    with pytest.raises(nrpe.DeviceWarning, match=r"\[19, 18\] as out of order"):
        nrpe.cost(experiment)
    detour = sweep_on(experiment.device, (18, 19), skip_checks=["detour"])
    tapes, _ = qml.workflow.construct_batch(detour, level="user")()
    pairs = {frozenset(op.wires) for op in tapes[-1].operations if op.name == "CZ"}
    assert pairs and frozenset([18, 19]) not in pairs
