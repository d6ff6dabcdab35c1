import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from reproduction.__main__ import main
from reproduction.floquet import STOCHASTIC, UNITARY, InstanceCount, NoiseStrength, Targets
from reproduction.order_finding import OrderSpectra, peaks
from reproduction.pauli_scaling import eigenvalue_error, noisy_modes
from reproduction.runs import BARE, LIMIT, OURS, PAPER, Run
from reproduction.settings import FULL, QUICK
from reproduction.store import PAPER_FIT, Store

pytestmark = pytest.mark.slow

RING = nrpe.problems.FloquetRing(4)


def test_quick_mode_draws_every_figure_and_reaches_the_papers_conclusions(tmp_path):
    main(["--quick", "--finite-check", "--workers", "1", "--output", str(tmp_path)])
    figures = sorted(path.stem for path in tmp_path.glob("*.png"))
    assert figures == ["fig2", "fig3", "fig4", "figS2", "figS3", "figS4", "figS5"]

    store = Store(tmp_path / "signals")
    error = {
        key: store.errors(runs, PAPER_FIT).mean() for key, runs in Targets(QUICK).points.items()
    }
    assert error[UNITARY, OURS] < error[UNITARY, PAPER] < error[UNITARY, BARE] / 5
    assert error[STOCHASTIC, LIMIT] < error[STOCHASTIC, BARE] / 2
    findings = (tmp_path / "findings.md").read_text(encoding="utf-8")
    assert f"; {error[UNITARY, BARE] / error[UNITARY, OURS]:.1f}× |" in findings
    for finding in OrderSpectra(QUICK).findings(store):
        assert finding.measured.startswith("0, 10;") != finding.quantity.endswith("bare")


def test_only_missing_runs_are_simulated_and_seeds_replay(tmp_path):
    kept, lost = (Run(RING, 8, UNITARY, 0.01, OURS, 1000, seed) for seed in (0, 1))
    store = Store(tmp_path)
    kept.measure().save(store.path(kept))
    store.complete([kept, lost], workers=2)
    assert "cpu_seconds" not in store.load(kept).settings
    assert store.cpu_seconds([lost]) > 0
    np.testing.assert_array_equal(store.load(lost).signal.values, lost.measure().signal.values)
    assert (store.load(lost).signal.values != store.load(kept).signal.values).any()


def test_every_run_has_a_file_of_its_own():
    studies = (NoiseStrength, InstanceCount, Targets, OrderSpectra)
    runs = {run for study in studies for size in (FULL, QUICK) for run in study(size).runs()}
    assert len({run.name for run in runs}) == len(runs)


def test_the_channels_modes_give_the_simulated_signal():
    model = nrpe.noise.pauli(0.001, 0.002, 0.003)
    [cycle], _ = qml.add_noise(qml.tape.make_qscript(RING.cycle)(), model)
    eigenvalues, weights = noisy_modes(RING, model)
    for depth in (1, 4):
        operations = [qml.H(0), *depth * cycle.operations]
        tape = qml.tape.QuantumScript(operations, [qml.expval(qml.X(0)), qml.expval(qml.Y(0))])
        [(x, y)] = qml.execute([tape], qml.device("default.mixed", wires=4))
        assert eigenvalues**depth @ weights == pytest.approx(x + 1j * y, abs=1e-10)


def test_pauli_noise_moves_eigenvalues_at_second_order_and_other_noise_at_first():
    def growth(make):
        return eigenvalue_error(RING, make(1e-4)) / eigenvalue_error(RING, make(1e-5))

    assert growth(lambda p: nrpe.noise.pauli(p, p, p)) == pytest.approx(100, rel=0.02)
    assert growth(nrpe.noise.stochastic_z) == pytest.approx(10, rel=0.02)


def test_peaks_wrap_round_the_circle():
    assert peaks(np.array([1, 0.6, 0, 0.05, 0, 0.8, 0, 0, 0, 0.7])) == [0, 5]
