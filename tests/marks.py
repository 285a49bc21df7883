"""Marks that several test files share."""

import pytest

# A notebook's event loop may be collected during any later test, which is not that test's fault.
warnings_are_errors = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
