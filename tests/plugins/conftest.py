import pennylane as qml
import pytest

from tests.plugins.ionq_mock import serving


@pytest.fixture
def ionq(monkeypatch):
    """A maker of IonQ devices that can reach nothing but the mock, and the mock's jobs."""
    api = pytest.importorskip("pennylane_ionq.api_client")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving() as (address, jobs):
        monkeypatch.setattr(api.APIClient, "BASE_URL", address)

        def device(name="ionq.qpu", **settings):
            return qml.device(name, wires=2, api_key="mock", max_retries=0, **settings)

        yield device, jobs


@pytest.fixture
def fake_backend():
    pytest.importorskip("pennylane_qiskit")
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    return FakeManilaV2()
