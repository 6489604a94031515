"""The public `estimate` call against hand-written C, on the four cases of baseline.c.

Both sides are timed in one run. rarepipe's time is that of the whole call, so it includes
reading the model and building its tables. Needs a C compiler.
"""

import csv
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import rarepipe

ROUNDS = 3
# model, parameters, sampling scheme, and the number of cycles in baseline.c
CASES = [
    ("mm1", {"lam": 0.5, "N": 20}, None, 20_000_000),
    ("mm1", {"lam": 0.5, "N": 20}, "rate_swap", 4_000_000),
    ("mm1", {"lam": 0.9, "N": 100}, "rate_swap", 1_000_000),
    ("hrms", {"eps": 0.001}, "balanced_failure_biasing", 8_000_000),
]


def baseline_nanoseconds():
    """Per case, the best time per cycle."""
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder) / "baseline", Path(__file__).with_name("baseline.c")
        subprocess.run(["cc", "-O3", "-march=native", source, "-o", program], check=True)
        outputs = [subprocess.check_output([program], text=True) for _ in range(ROUNDS)]
    rounds = [list(csv.reader(output.splitlines())) for output in outputs]
    return {rows[0][0]: min(float(row[3]) for row in rows) for rows in zip(*rounds, strict=True)}


def estimate(model, parameters, sampling, samples):
    method = "importance" if sampling else "crude"
    started = time.process_time()
    result = rarepipe.estimate(
        model, parameters, measure="probability", method=method, sampling=sampling, samples=samples
    )
    return result, time.process_time() - started


def peak_memory(samples):
    script = (
        "import rarepipe, resource, sys;"
        "rarepipe.estimate('mm1', {'lam': 0.5, 'N': 20}, method='crude', samples=sys.argv[1]);"
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    return int(subprocess.check_output([sys.executable, "-c", script, str(samples)]))


def main():
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    print("| Case | C, ns per cycle | Whole call | Ratio | Sampling alone | Ratio |")
    print("|---|--:|--:|--:|--:|--:|")
    ratios = []
    for (name, in_c), (*case, cycles) in zip(baseline_nanoseconds().items(), CASES, strict=True):
        estimate(*case, 1000)  # loads the kernels
        runs = [estimate(*case, cycles) for _ in range(ROUNDS)]
        whole = min(seconds for _, seconds in runs) / cycles * 1e9
        sampling = min(result.cpu_seconds for result, _ in runs) / cycles * 1e9
        ratios.append((in_c / whole, in_c / sampling))
        cells = (in_c, whole, in_c / whole, sampling, in_c / sampling)
        print(f"| {name} | " + " | ".join(f"{cell:.1f}" for cell in cells) + " |")
    whole, sampling = map(statistics.geometric_mean, zip(*ratios, strict=True))
    print(f"| Geometric mean | | | {whole:.1f} | | {sampling:.1f} |")
    growth = peak_memory(10**9) / peak_memory(10**6)
    print(f"\nPeak memory with 1e9 samples over that with 1e6: {growth:.2f}")


if __name__ == "__main__":
    main()
