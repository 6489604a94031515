import shutil

import pytest
from support import run_workflow, write_study

from rarepipe.core.progress import available_cores


def pytest_xdist_auto_num_workers():
    """One more than the cores, since the tests of the workflow spend much time waiting."""
    return available_cores() + 1


@pytest.fixture(scope="module")
def finished(request, tmp_path_factory):
    """A folder in which the test module's STUDY has been run."""
    folder = tmp_path_factory.mktemp("finished")
    write_study(folder, request.module.STUDY)
    run_workflow(folder)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "it's a [copy]")
