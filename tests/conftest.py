from pathlib import Path

import pytest

from leafcache.envs.interfaces import played


@pytest.fixture(autouse=True)
def as_in_a_new_process():
    """What one test plays must not draw warnings in the next."""
    played.FURTHEST.clear()
    played.TRAINED_AS.clear()


@pytest.fixture(scope="session")
def shared():
    """The folder of public traces and reference optima that lies beside a developer's checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the reference data in ../shared, which is not part of the project")
    return folder
