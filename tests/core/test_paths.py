import os
import shutil
import subprocess
import sys
import tempfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from opcap.core.paths import cache_folder, readable_name
from tests.conftest import ROOT

KERNEL = """
from numba import njit

@njit(cache=True)
def double(x):
    return 2 * x
"""


@given(st.binary(min_size=1, max_size=255))
def test_any_name_becomes_utf8_that_fits_and_a_good_one_stays(raw):
    name = raw.decode(errors="surrogateescape")
    assert len(readable_name(name).encode()) <= 255
    assert readable_name(good := raw.decode(errors="ignore")) == good


def test_a_cache_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    find = cache_folder.__wrapped__
    assert find() == tmp_path / "opcap"
    (tmp_path / "opcap").chmod(0o777)
    assert find() == tmp_path / f"opcap-cache-{os.geteuid()}"
    find().rmdir()
    (tmp_path / f"opcap-cache-{os.geteuid()}").symlink_to(tmp_path)
    assert find() is None


@pytest.mark.slow
def test_kernels_compile_on_an_install_that_cannot_be_written_with_no_home(tmp_path):
    """A file stands where each folder would be, since permissions do not stop root."""
    package, source = tmp_path / "opcap", ROOT / "src" / "opcap"
    shutil.copytree(source / "core", package / "core", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(source / "__init__.py", package)
    (package / "core" / "kernel.py").write_text(KERNEL)
    for path in (package / "core" / "__pycache__", tmp_path / "home"):
        path.touch()
    (tmp_path / "tmp").mkdir()
    env = {"HOME": tmp_path / "home", "TMPDIR": tmp_path / "tmp", "PYTHONPATH": tmp_path}
    program = "import numba; from opcap.core.kernel import double; assert double(2) == 4"
    subprocess.run([sys.executable, "-c", program], env=env, check=True)
    assert list(tmp_path.glob("tmp/opcap-cache-*/numba/*/kernel.double*.nbi"))
