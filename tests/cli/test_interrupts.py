"""Ctrl-C on the command line."""

import subprocess
import sys

import pytest
from support import ENVIRONMENT


@pytest.mark.parametrize(
    "flags", ["demo", "fit --known-strength norm(9,1) --known-stress 5"]
)
@pytest.mark.parametrize(
    "raised", ["raise", "raise ImportError('as a C extension does')"]
)
def test_ctrl_c_while_scipy_loads(flags, raised):
    code = f"""if True:
        import signal, sys
        class Interrupter:
            def find_spec(self, name, *_):
                try:
                    if name == "scipy.special":
                        signal.raise_signal(signal.SIGINT)
                except KeyboardInterrupt:
                    {raised}
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.meta_path.insert(0, Interrupter())
        from scipy_mwd._cli import main
        sys.exit(main({flags.split()}))"""
    ran = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=ENVIRONMENT
    )
    assert (ran.returncode, ran.stderr) == (130, "scipy-mwd: stopped: interrupted\n")
