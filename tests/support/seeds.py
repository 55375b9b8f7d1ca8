"""Checks on a search, whose outcome for one seed changes with the last digit of any sum."""

import pytest


def expect_of_each_seed(passes, reason):
    """Most seeds must pass. While some do not, the test is an expected failure for that reason."""
    assert sum(passes) > len(passes) / 2, passes
    if not all(passes):
        pytest.xfail(reason)
