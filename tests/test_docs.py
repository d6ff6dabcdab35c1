"""Every example of the README and the manual runs, and every public name is documented.

An example that needs an account with a provider is marked ``py``, and not ``python``.
"""

import re

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.circuits import ROOT
from tests.fit_warnings import BY_CHANCE, fit_warnings
from tests.scoring import check_phases


def examples_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


PAGES = [page for page in sorted((ROOT / "docs").glob("*.md")) if examples_of(page)]
DECIMAL = re.compile(r"-?\d+\.\d+")
SHOWN_WARNINGS = {"estimator": ["Unresolved"]}  # its example of close levels


def run_examples(page):
    names = {"__name__": "example"}
    for example in examples_of(page):
        exec(compile(example, str(page), "exec"), names)
    return names


@pytest.fixture(autouse=True)
def _in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::pennylane_nrpe.TwirlWarning")
@pytest.mark.filterwarnings("error::pennylane_nrpe.DeviceWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples_of_a_page_run_as_the_package_advises(page):
    if page.stem == "hardware":
        pytest.importorskip("pennylane_qiskit")
        pytest.importorskip("pennylane_cirq")
    unseeded = BY_CHANCE if page.stem == "hardware" else ()  # as fake backends are
    with fit_warnings(*SHOWN_WARNINGS.get(page.stem, ()), may=unseeded):
        run_examples(page)


@pytest.mark.parametrize("name", ["README.md", "docs/getting-started.md"])
def test_a_page_shows_what_its_examples_print(name, capsys):
    pytest.importorskip("pennylane_qiskit")
    names = run_examples(ROOT / name)
    check_phases(names["estimate"], [-0.2, 0.8], 3, statistical=True)
    shown = re.findall(r"^```text\n(.*?)^```", (ROOT / name).read_text("utf-8"), re.S | re.M)
    printed, text = capsys.readouterr().out, "".join(shown)
    # Energies use synthesised gates, so each kind of processor draws another sample of them.
    exact, _, sampled = printed.partition("EnergyEstimate")
    shown_exact, _, shown_sampled = text.partition("EnergyEstimate")
    assert exact == shown_exact
    assert DECIMAL.sub("#", sampled) == DECIMAL.sub("#", shown_sampled)
    if sampled:
        numbers, shown_numbers = (
            np.array(DECIMAL.findall(each), float) for each in (sampled, shown_sampled)
        )
        np.testing.assert_allclose(numbers, shown_numbers, rtol=0.2)
        ground = np.linalg.eigvalsh(qml.matrix(names["hamiltonian"]))[0]
        for energy, bar in (numbers[:2], shown_numbers[:2]):
            assert abs(energy - ground) < 3 * bar


@pytest.mark.parametrize("name", ["README.md", "CONTRIBUTING.md"])
def test_the_links_of_a_page_outside_the_manual_lead_to_a_heading(name):
    links = re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", (ROOT / name).read_text("utf-8"))
    assert links and all((ROOT / path).exists() for path, _ in links)
    for path, anchor in filter(all, links):
        headings = re.findall(r"^#+ (.*)", (ROOT / path).read_text("utf-8"), re.M)
        assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("module", [nrpe, nrpe.noise, nrpe.problems], ids=lambda m: m.__name__)
def test_every_public_name_is_in_the_reference(module):
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in module.__all__ if not re.search(rf"[ .]{name}\n", reference)] == []
