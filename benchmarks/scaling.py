"""Time per barrier and peak memory as fleets grow. Each size runs in a fresh process. Exits 1 on a missed target."""

import multiprocessing
import resource
import sys
from functools import partial
from pathlib import Path

import cbf_verify
from benchmarks.timing import FLEETS, medians, ours

SIZES = {"paper_fleet": (100, 1000), "coupled_fleet": (10, 50)}


def measure(path: Path, count: int) -> tuple[str, float, int, float]:
    ours(path, {"L": 2})
    ((status, seconds),) = medians([partial(ours, path, {"L": count})], rounds=7, budget=8)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return status, seconds, len(cbf_verify.load(path, {"L": count}).model.barriers), peak


def main() -> int:
    print(f"{'fleet':15}{'L':>6}{'barriers':>10}{'status':>10}{'seconds':>9}{'ms/barrier':>12}{'peak MiB':>10}")
    missed = False
    for name, counts in SIZES.items():
        each = []
        for count in counts:
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                status, seconds, barriers, peak = pool.apply(measure, (FLEETS / f"{name}.yaml", count))
            each.append(1000 * seconds / barriers)
            print(f"{name:15}{count:6}{barriers:10}{status:>10}{seconds:9.2f}{each[-1]:12.2f}{peak:10.0f}", flush=True)
            missed |= status != "verified" or peak > 1024
        print(f"{name}: time per barrier grows {each[1] / each[0]:.2f} times (target: at most 1.5)")
        missed |= each[1] > 1.5 * each[0]
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
