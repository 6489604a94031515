"""The README's estimate from start to end, beside the time that importing numba takes."""

import subprocess
import sys
import tempfile
import time

from released import RELEASE, ROOT, copy_of, environment

ROUNDS = 7
ESTIMATE = ("-m", "rarepipe", "estimate", "hrms", "--set", "eps=1e-4", "--measure", "mean_time")


def seconds(*arguments, env=None):
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=env, check=True, capture_output=True)
    return time.perf_counter() - started


def main():
    print("| | `import numba`, s | Compiled, s | Ratio | Nothing compiled, s | Ratio |")
    print("|---|--:|--:|--:|--:|--:|")
    with copy_of(RELEASE) as release:
        for name, tree in (("Now", ROOT), ("Release", release)):
            seconds("-m", "compileall", "-q", tree / "src")  # as an install does
            with tempfile.TemporaryDirectory() as kernels:
                env = environment(tree, NUMBA_CACHE_DIR=kernels)
                cold = seconds(*ESTIMATE, env=env)
                pairs = [
                    (seconds("-c", "import numba"), seconds(*ESTIMATE, env=env))
                    for _ in range(ROUNDS)
                ]
            numba, warm = map(min, zip(*pairs, strict=True))
            cells = (
                f"{numba:.2f} | {warm:.2f} | {warm / numba:.1f} | {cold:.0f} | {cold / numba:.0f}"
            )
            print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
