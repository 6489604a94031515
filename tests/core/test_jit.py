import os
import shutil
import subprocess
import sys

from rarepipe.core.bundle import PACKAGE

IMPORT = "from rarepipe.core.jit import jit\n"
CALLER = IMPORT + "from rarepipe.callee import inner\n@jit\ndef outer(): return inner()\n"
CALL = "from rarepipe.caller import outer; print(outer(), len(outer.stats.cache_hits))"


def test_installs_share_kernels_unless_their_code_differs(tmp_path):
    def value_and_cache_hits(install, value):
        package = shutil.copytree(PACKAGE, tmp_path / install / "rarepipe")
        (package / "caller.py").write_text(CALLER)
        (package / "callee.py").write_text(IMPORT + f"@jit\ndef inner(): return {value}\n")
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
        printed = subprocess.check_output([sys.executable, "-c", CALL], cwd=package.parent, env=env)
        return tuple(map(int, printed.split()))

    assert value_and_cache_hits("first", 7) == (7, 0)
    assert value_and_cache_hits("same", 7) == (7, 1)
    assert value_and_cache_hits("edited", 8) == (8, 0)
