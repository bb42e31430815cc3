import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not shutil.which("make") or not shutil.which("cc"), reason="needs make and cc")


def complaints(tmp_path, *settings):
    """What `make demo` says on a machine that lacks something. It must stop before it builds."""
    command = ["make", "demo", f"VENV={tmp_path / 'venv'}", f"PYTHON={sys.executable}", *settings]
    result = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert result.returncode and not (tmp_path / "venv").exists()
    return result.stderr


def test_everything_missing_is_named_at_once(tmp_path):
    said = complaints(tmp_path, "CC=false", "PYTHON=false")
    assert "C compiler" in said and "build-essential" in said and "Python 3.11" in said


def test_missing_zlib_is_named(tmp_path):
    (tmp_path / "zlib.h").write_text("#error absent\n")
    said = complaints(tmp_path, f"CPPFLAGS=-I{tmp_path}")
    assert "zlib1g-dev" in said and "C compiler" not in said
