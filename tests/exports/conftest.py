from pathlib import Path

import pytest

import msds
from msds.exports.formats import FORMATS


@pytest.fixture(scope="session")
def survey():
    return msds.read(Path(__file__).parents[2] / "data" / "example.csv")


@pytest.fixture(scope="session")
def background(survey):
    # Cells smaller than the gap between flight lines, so that some have no records.
    return msds.fit(survey, cell_size=20, method="nasvd")


@pytest.fixture
def export(tmp_path):
    def write(key, contents):
        path = tmp_path / FORMATS[key].file_name
        FORMATS[key].write(path, contents)
        return path

    return write
