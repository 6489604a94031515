"""Helpers that the tests share."""

import csv
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")

# The reference tables' names for sampling schemes.
SCHEMES = {
    "crude": {},
    "alpha=0.5": {"sampling": "failure_biasing", "options": {"share": 0.5}},
    "fb": {"sampling": "failure_biasing"},
    "bfb": {"sampling": "balanced_failure_biasing"},
    "zva": {"sampling": "zero_variance_approx"},
    "swap": {"sampling": "rate_swap"},
    "up=0.9": {"sampling": "explicit", "options": {"up": 0.9}},
    "up=0.5": {"sampling": "explicit", "options": {"up": 0.5}},
}


def reference(name):
    """Parametrises a test with the rows of a table in ../shared, or skips it."""
    if not SHARED.is_dir():
        return pytest.mark.skip(reason="../shared is absent")
    with (SHARED / name).open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return pytest.mark.parametrize("row", rows, ids=lambda row: " ".join(list(row.values())[:4]))


def pairs(text):
    return dict(pair.split("=") for pair in text.split())


def close(expected, rel):
    """pytest.approx has an absolute tolerance that would pass any rare probability."""
    return pytest.approx(expected, rel=rel, abs=0)


def assert_agrees(result, truth, rel_error):
    """Within 4 standard errors, and with a standard error below `rel_error` of the truth."""
    assert abs(result.estimate - truth) <= 4 * result.std_error
    assert result.std_error <= rel_error * abs(truth)


def write_model(folder, text, name="model.prism"):
    path = folder / name
    path.write_text(text, encoding="utf-8")
    return path


def write_study(folder, text, name="s"):
    (folder / "config/studies").mkdir(parents=True, exist_ok=True)
    (folder / "config/config.yaml").write_text(f"studies: [{name}]\n")
    (folder / f"config/studies/{name}.yaml").write_text(text, encoding="utf-8")


def run_workflow(folder, *arguments, cores=2, status=0, env=None):
    command = [sys.executable, "-m", "rarepipe", "run", "--cores", str(cores), *arguments]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def stamps(folder, pattern="results/shards/*/*.parquet"):
    return {path: path.stat().st_mtime_ns for path in folder.glob(pattern)}
