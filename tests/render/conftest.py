from functools import cache

import pytest
from sample_results import sample


@pytest.fixture(scope="session")
def report_of(tmp_path_factory):
    """The folder with a sample's report, written once."""
    return cache(lambda kind: sample(kind).report(tmp_path_factory.mktemp("report")).parent)
