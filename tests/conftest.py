import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of public data files."""
    folder = os.environ.get("HYPERSYNTH_DATA")
    if not folder:
        pytest.skip("HYPERSYNTH_DATA is not set, so the public data files are not available")
    return Path(folder)
