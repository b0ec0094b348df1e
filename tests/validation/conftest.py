import pytest

from tests.validation.studies import Studies


@pytest.fixture(scope="session")
def studies(reference_data, tmp_path_factory):
    return Studies(reference_data, tmp_path_factory.mktemp("studies"))
