"""How the workflow's time and memory grow with a study: 2,000 replications in each shard."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

STUDY = """\
model: ruin
parameters: {{p: 0.4, B: [5, 6, 7, 8, 9, 10, 11, 12, 13, 14]}}
rarity: 1/B
estimators: {{swap: {{sampling: rate_swap}}}}
samples: 200
replications: 2000
seeds: {seeds}
"""


def measured(folder, *arguments):
    """Seconds, and the peak memory of the largest process in MiB."""
    command, started, peak = [sys.executable, "-m", "rarepipe", *arguments], time.perf_counter(), 0
    process = psutil.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, *(each.memory_info().rss for each in [process, *process.children()]))
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"{arguments} failed")
    return time.perf_counter() - started, peak / 2**20


def main():
    print("| Shards | Replications | Run, s | Peak per process, MiB | Rerun, s | Query, s |")
    print("|--:|--:|--:|--:|--:|--:|")
    for shards in map(int, sys.argv[1:] or (500, 5000)):
        with tempfile.TemporaryDirectory() as name:
            (Path(name) / "config/studies").mkdir(parents=True)
            (Path(name) / "config/studies/big.yaml").write_text(
                STUDY.format(seeds=list(range(shards // 10)))
            )
            run = ("run", "--cores", "2", "--config", "studies=big")
            (seconds, memory), (again, _) = measured(name, *run), measured(name, *run)
            query, _ = measured(name, "sql", "FROM performance")
        size = f"| {shards:,} | {shards * 2000:,}"
        print(f"{size} | {seconds:.0f} | {memory:.0f} | {again:.1f} | {query:.1f} |", flush=True)


if __name__ == "__main__":
    main()
