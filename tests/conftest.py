import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", max_examples=40, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
# For a hunt: --hypothesis-profile thorough --hypothesis-seed N
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=600, derandomize=False)
settings.load_profile("quick")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def real_data():
    """Other people's measurements, which are not part of the project."""
    folder = Path(os.environ.get("MSDS_REAL_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        reason = f"the real surveys are not in {folder}; set MSDS_REAL_DATA"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder
