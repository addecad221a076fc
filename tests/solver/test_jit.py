import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.heavy

CALLEE = "from linkfield.jit import kernel\n\n@kernel()\ndef inner():\n    return {}\n"
CALLER = "from callee import inner, kernel\n\n@kernel()\ndef outer():\n    return inner() + 1\n"


def outer(folder, value, **environment):
    (folder / "callee.py").write_text(CALLEE.format(value))
    if not (folder / "caller.py").exists():
        (folder / "caller.py").write_text(CALLER)
    inherited = {name: text for name, text in os.environ.items() if not name.startswith("NUMBA_")}
    command = [sys.executable, "-B", "-c", "import caller; print(caller.outer())"]
    return int(subprocess.check_output(command, cwd=folder, env=inherited | environment))


def test_a_cached_kernel_follows_a_callee_in_another_file(tmp_path):
    assert outer(tmp_path, 1) == 2
    assert list(tmp_path.glob("__pycache__/caller.*.nbc"))
    assert outer(tmp_path, 10) == 11


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file in the folder's place stops root too
    assert outer(tmp_path, 1, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == 2
    assert not list(tmp_path.rglob("*.nbc"))
