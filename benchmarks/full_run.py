"""`make run` in a fresh copy with nothing compiled, beside the last release."""

import subprocess
import sys
import tempfile
import time

from released import RELEASE, copy_of, environment


def seconds_of_two_runs(commit):
    """The second has nothing to do."""
    command, seconds = [sys.executable, "-m", "snakemake", "--cores", "2"], []
    with copy_of(commit) as tree, tempfile.TemporaryDirectory() as kernels:
        subprocess.run([sys.executable, "-m", "compileall", "-q", tree / "src"], check=True)
        env = environment(tree, NUMBA_CACHE_DIR=kernels)
        for _ in range(2):
            started = time.perf_counter()
            subprocess.run(command, cwd=tree, env=env, check=True, capture_output=True)
            seconds.append(time.perf_counter() - started)
    return seconds


def main():
    (now, idle), (before, idle_before) = map(seconds_of_two_runs, ("HEAD", RELEASE))
    print("| | Now, s | The release, s | Ratio |")
    print("|---|--:|--:|--:|")
    print(f"| `make run` | {now:.0f} | {before:.0f} | {now / before:.2f} |")
    print(f"| With nothing to do | {idle:.1f} | {idle_before:.1f} | {idle / idle_before:.2f} |")


if __name__ == "__main__":
    main()
