import pennylane as qml
import pytest

from tests.plugins import ionq_mock
from tests.plugins.loopback import serving


@pytest.fixture(autouse=True)
def on_loopback(monkeypatch):
    """No proxy stands before a stand-in, and a stand-in lists a new job at once."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("pennylane_nrpe.plugins._provider.WAITS_FOR_A_JOB", (0.0,))
    monkeypatch.setattr("pennylane_nrpe.execution._sending.WAIT_FOR_A_LISTING", 0.0)
    monkeypatch.setattr("pennylane_nrpe.execution._sending.WAITS_FOR_THE_USAGE", (0.0,) * 3)


@pytest.fixture
def ionq(monkeypatch):
    """A maker of IonQ devices that can reach nothing but the mock, and the mock."""
    api = pytest.importorskip("pennylane_ionq.api_client")
    with serving(ionq_mock.Service()) as service:
        monkeypatch.setattr(api.APIClient, "BASE_URL", service.address)

        def device(name="ionq.qpu", wires=2, **settings):
            return qml.device(name, wires=wires, api_key="mock", retry_delay=0, **settings)

        yield device, service


@pytest.fixture
def fake_backend():
    pytest.importorskip("pennylane_qiskit")
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    return FakeManilaV2()
