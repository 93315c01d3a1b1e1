import warnings

import pytest

from ledtwin.errors import DatasheetWarning


@pytest.fixture(autouse=True)
def _misuse_is_meant():
    warnings.simplefilter("ignore", DatasheetWarning)
