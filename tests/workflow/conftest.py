import shutil

import pytest

from tests.support import REPORTED, run_study


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    run_study(directory := tmp_path_factory.mktemp("finished"), REPORTED)
    return directory


@pytest.fixture
def home(finished, tmp_path):
    """A directory in which the study has been run."""
    return shutil.copytree(finished, tmp_path / "home")
