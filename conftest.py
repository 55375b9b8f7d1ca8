"""The examples in docstrings run in a scratch folder that has a copy of `data/`."""

import shutil
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _scratch_folder_for_examples(request):
    if isinstance(request.node, pytest.DoctestItem):
        folder = request.getfixturevalue("tmp_path")
        shutil.copytree(Path(__file__).parent / "data", folder / "data")
        request.getfixturevalue("monkeypatch").chdir(folder)
