import numpy as np
import pytest

from tests.golden.drives import DRIVES, stored, trace

CURE = "if this change is meant, run: python -m tests.golden.drives"


@pytest.mark.parametrize("name", DRIVES)
def test_a_drive_keeps_to_its_golden_trace(name):
    driven, golden = trace(name), stored(name)
    assert [row[4:] for row in driven] == [row[4:] for row in golden], CURE
    # Processors differ in the last bits of a sine, and of a matrix product.
    numbers = [[row[:4] for row in rows] for rows in (driven, golden)]
    np.testing.assert_allclose(*numbers, rtol=0, atol=0.05, err_msg=CURE)
