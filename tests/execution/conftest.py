import tempfile

import pytest


@pytest.fixture(autouse=True)
def _rescued_files_stay_in_the_test_folder(monkeypatch, tmp_path_factory):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("temporary")))
