import pytest

from a2fdm.app.units import si


@pytest.mark.parametrize(
    ("value", "text"), [(999_400, "999 kHz"), (999_600, "1 MHz"), (-0.9999, "-1 Hz"), (0, "0 Hz")]
)
def test_rounding_up_moves_to_the_next_prefix(value, text):
    assert si(value, "Hz", 3) == text
