import pytest

from participants.study import Study


@pytest.fixture
def study(tmp_path):
    return Study.create(tmp_path / "étude 1")
