"""Our verdicts against z3's on seeded random problems, half of them valid. Exits 1 on a wrong one."""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from itertools import count

import cbf_verify
from benchmarks import z3_peer
from benchmarks.random_problems import random_problem
from cbf_verify.problem.problem import Problem


def labelled(total: int, first_seed: int, seconds: float) -> Iterator[tuple[int, Problem, str]]:
    """Yield as many valid problems as invalid ones, by z3's verdict. Those that z3 cannot decide are passed over."""
    left = Counter(verified=total // 2, refuted=total - total // 2)
    for seed in count(first_seed):
        if not +left:
            return
        problem = random_problem(seed)
        truth = z3_peer.verdict(problem.model, seconds)
        if left[truth] > 0:
            left[truth] -= 1
            yield seed, problem, truth


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=10_000)
    arguments = parser.parse_args()
    tally: Counter[str] = Counter()
    for seed, problem, truth in labelled(arguments.problems, arguments.first_seed, 0.5):
        result = cbf_verify.verify(problem)
        outcome = "decided" if result.status == truth else "unknown" if result.status == "unknown" else "wrong"
        tally[outcome] += 1
        if outcome != "decided":
            print(f"seed {seed}: z3 says {truth}; {result.message[:120]}", flush=True)
    print(f"{tally['decided']} decided, {tally['unknown']} unknown, {tally['wrong']} wrong (target: 90% decided)")
    return int(tally["wrong"] > 0 or tally["decided"] < 0.9 * arguments.problems)


if __name__ == "__main__":
    sys.exit(main())
