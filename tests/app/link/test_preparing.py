import subprocess
import sys

NEVER_LOADED = """
import sys
from numba.extending import is_jitted
from a2fdm.app.link.preparing import prepare
prepare()
modules = [module for name, module in sys.modules.items() if name.startswith("a2fdm.dsp.")]
jitted = {each for module in modules for each in vars(module).values() if is_jitted(each)}
kernels = [each for each in jitted if each.targetoptions.get("nogil")]
print(len(kernels), *sorted(each.__name__ for each in kernels if not each.signatures))
"""


def test_no_kernel_is_left_to_compile_while_a_radio_runs():
    count, *missing = subprocess.check_output(
        [sys.executable, "-c", NEVER_LOADED], text=True
    ).split()
    assert int(count) > 20
    assert missing == []
