"""Speed and costs against another checkout: ``python -m benchmarks.release CHECKOUT [DATA]``.

Both solve samples of the paper's files and generated networks, each in a process of its own. They
take turns run by run, so that a busy spell of the machine slows both. A run counts with its least
CPU time, and with the cost of that turn. Nothing is saved.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean

#: Each line's networks, method, limits and turns.
TASKS = [
    ("the sample", "exact", {}, 5),
    ("fp_17", "exact", {}, 1),
    ("the sample", "auto", {}, 3),
    ("the sample", "ilp", {}, 3),
    ("the sample", "search", {"iterations": 10_000}, 3),
    ("the sample", "lagrangian", {"iterations": 150}, 3),
    ("the sample", "relax-and-fix", {"iterations": 5}, 3),
    ("the sample", "brkga", {"iterations": 100}, 3),
    ("100,000 nodes", "search", {"iterations": 20_000}, 7),
    ("100,000 nodes", "auto", {"time_limit": 10}, 1),
    ("cheap cable", "auto", {"time_limit": 5}, 1),
    ("side constraints", "search", {"iterations": 20_000}, 1),
    ("side constraints", "auto", {"time_limit": 5}, 1),
]


def networks(data):
    # The path that the releases have too.
    import pctli
    from pctli.experiments.instances.protocol import TABLE_2, sample

    def plane(seed, size, ratio):
        return pctli.generate("plane", seed, size=size, ratio=ratio, p=size // 40)

    constraints = [{"max_demand": 45}, {"max_cables": 12}, {"unserved_cost": 200}]
    constraints.append({"max_distance": 900})
    return {
        "the sample": [case.read(data) for case in sample(1)],
        "fp_17": [case.read(data) for case in sample(10, TABLE_2)],
        "100,000 nodes": [pctli.generate("plane", size=100_000, candidates=1000, p=50)],
        "cheap cable": [plane(seed, 2000, ratio) for seed in range(3) for ratio in (0.01, 0.05)],
        "side constraints": [
            plane(seed, 400, 0.1).replace(**one) for seed in range(3) for one in constraints
        ],
    }


def serve(data=None):
    from pctli.experiments.cpu import cpu_seconds

    import pctli

    instances = networks(data)
    for method in {task[1] for task in TASKS}:
        pctli.solve(instances["the sample"][0], method, iterations=1)  # loads the compiled loops
    pctli.solve(instances["side constraints"][0], time_limit=1)
    print(json.dumps({group: len(ones) for group, ones in instances.items()}), flush=True)
    for group, number, method, limits in map(json.loads, sys.stdin):
        started = cpu_seconds()
        cost = pctli.solve(instances[group][number], method, **limits).cost
        print(json.dumps([cpu_seconds() - started, cost]), flush=True)


def server_of(checkout, arguments):
    return subprocess.Popen(
        [sys.executable, "-P", __file__, "--serve", *arguments],
        env=os.environ | {"PYTHONPATH": str(Path(checkout).resolve())},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def ask(server, *request):
    print(json.dumps(request), file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def main(other, *arguments):
    with server_of(other, arguments) as old, server_of(Path(__file__).parents[1], arguments) as new:
        sizes, _ = (json.loads(one.stdout.readline()) for one in (old, new))
        for group, method, limits, turns in TASKS:
            theirs, ours, ratios = 0.0, 0.0, []
            for number in range(sizes[group]):
                request = group, number, method, limits
                pairs = [[ask(one, *request) for one in (old, new)] for _ in range(turns)]
                first, second = map(min, zip(*pairs, strict=True))
                theirs, ours = theirs + first[0], ours + second[0]
                ratios.append(round(second[1] / first[1], 9))
            print(
                f"{method} on {group}: {ours / theirs:.3f} times its {theirs:.2f} s, and "
                f"{geometric_mean(ratios):.5f} times its costs; {sum(r < 1 for r in ratios)} "
                f"cheaper, {ratios.count(1)} the same, {sum(r > 1 for r in ratios)} dearer",
                flush=True,
            )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--serve"]:
        serve(*sys.argv[2:])
    else:
        from benchmarks.command import run_main  # late: a server may have another checkout's files

        run_main(main)
