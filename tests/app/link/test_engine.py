import math

import pytest

from a2fdm.app import run_link
from a2fdm.dsp import SettingError


@pytest.mark.parametrize("name", ["frames", "seconds"])
@pytest.mark.parametrize("value", [0, math.inf, math.nan, "3"])
def test_a_length_that_is_no_positive_number_is_refused(name, value):
    with pytest.raises(SettingError, match=name):
        run_link(**{name: value})


def test_a_part_of_a_frame_is_refused_rather_than_waited_for():
    with pytest.raises(SettingError, match="whole number"):
        run_link(frames=2.5)
