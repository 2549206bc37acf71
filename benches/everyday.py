#!/usr/bin/env python3
"""Times plainly written drivers beside DuckDB and Polars, under a small budget, and with many partitions.

The first run installs the peers and writes the inputs, under target/bench or $RDD_BENCH_HOME.
"""

import argparse
import csv
import hashlib
import heapq
import json
import statistics
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from harness import (
    HERE,
    HOME,
    OUT,
    PYTHON,
    WORKLOADS,
    Run,
    build,
    header,
    in_turns,
    inputs,
    lab,
    measure,
    median,
    program,
    row,
    without_start_up,
)

JOBS = ["words", "summary", "joins", "distinct", "small-groups", "visits", "visits-gzip", "sort-rows"]
EVENTS = HOME / "events.jsonl"


def command(engine: str, job: str) -> list[str]:
    data = inputs(1, "everyday")
    if engine in ("plain", "tuned"):
        return program(f"{engine} {job} {{data}} {OUT}", data)
    return [str(PYTHON), str(HERE / f"peers/{engine}_everyday.py"), job, str(data), str(OUT)]


def cells() -> str:
    """A digest of the latest output, however it spells its numbers. They count to ten digits."""

    def plainly(cell: str) -> str:
        return f"{float(cell):.9e}" if cell.replace(".", "", 1).isdigit() else cell

    digest = hashlib.sha256()
    for part in sorted(OUT.glob("part-*")):
        with open(part, newline="") as file:
            for found in csv.reader(file):
                digest.update(repr([*map(plainly, found)]).encode())
    return digest.hexdigest()


def compared(commands: list[list[str]], runs: int) -> list[Run]:
    return [median([*map(without_start_up, taken)]) for taken in in_turns(commands, runs, digest=cells)]


def against_peers(jobs: list[str], runs: int) -> None:
    header("Job", "Plain", "Tuned", "DuckDB", "Polars", "Plain against the faster", "Tuned")
    speeds: list[list[float]] = []
    for job in jobs:
        times = compared([command(engine, job) for engine in ["plain", "tuned", "duckdb", "polars"]], runs)
        speeds.append([min(peer.seconds for peer in times[2:]) / ours.seconds for ours in times[:2]])
        row(job, *times, *(f"{speed:.2f}" for speed in speeds[-1]))
    row("Geometric mean", *[""] * 4, *(f"{statistics.geometric_mean(each):.2f}" for each in zip(*speeds)))


def text(runs: int) -> None:
    against_peers(JOBS, runs)


def parquet(runs: int) -> None:
    against_peers([f"{job}-parquet" for job in ["summary", "joins", "small-groups"]], runs)


def budget(runs: int) -> None:
    header("Job", "Plain, 256 MiB", "DuckDB, 256 MiB")
    for job in ["sort-rows", "distinct", "joins"]:
        ours = ["env", "RDD_MEMORY=256m", *command("plain", job)]
        row(job, *compared([ours, [*command("duckdb", job), "256MiB"]], runs))


def projected_speed_up(events: Path, seconds: float, cores: int) -> float:
    """Deals each stage's tasks out to the cores. The time in which no task ran stays as it is."""
    stages: dict[tuple[int, int], list[float]] = defaultdict(list)
    busy_until = busy = 0.0
    ended = [event for event in map(json.loads, events.read_text().splitlines()) if "metrics" in event]
    for task in sorted(ended, key=lambda task: task["start"]):
        stages[task["job"], task["stage"]].append(task["end"] - task["start"])
        busy += max(0.0, task["end"] - max(busy_until, task["start"]))
        busy_until = max(busy_until, task["end"])
    serial, parallel = seconds - busy, 0.0
    for tasks in stages.values():
        free_at = [0.0] * cores
        for taken in tasks:
            heapq.heapreplace(free_at, free_at[0] + taken)
        parallel += max(free_at)
    return (serial + sum(map(sum, stages.values()))) / (serial + parallel)


def partitions(runs: int) -> None:
    header("Job", "Processor time, 2 partitions", "64", "Ratio", "Projected speed-up, 16 cores", "64 cores")
    programs = {job: command("plain", job) for job in JOBS if job != "visits-gzip"}
    programs |= {f"`{name}`": [*lab(line, inputs(1)), "--partitions"] for name, line in WORKLOADS.items()}
    for name, words in programs.items():
        few, many = (median(taken) for taken in in_turns([[*words, "2"], [*words, "64"]], runs, False))
        speed_ups = []
        for cores in [16, 64]:
            run = measure(["env", f"RDD_REPORT={EVENTS}", *words, str(cores)])
            # Against one core with few partitions, so that the extra work is not counted as a gain.
            speed_ups.append(projected_speed_up(EVENTS, run.seconds, cores) * few.processor / run.processor)
        times = (f"{run.processor:.1f} s" for run in (few, many))
        row(name, *times, f"{many.processor / few.processor:.2f}", *(f"{each:.0f}" for each in speed_ups))


SECTIONS: dict[str, Callable[[int], None]] = {each.__name__: each for each in [text, parquet, budget, partitions]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=list(SECTIONS), choices=SECTIONS)
    parser.add_argument("--runs", type=int, default=3, help="engines take turns; the median is printed")
    args = parser.parse_args()
    build()
    for name in args.only:
        SECTIONS[name](args.runs)


if __name__ == "__main__":
    main()
