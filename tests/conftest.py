from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of public traces and reference optima that lies beside a developer's checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the reference data in ../shared, which is not part of the project")
    return folder
