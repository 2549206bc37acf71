#!/usr/bin/env python3
"""How the labs' cost moves with the budget, the threads, the input and the method. Prints Markdown tables."""

import argparse
import os
import statistics
from collections.abc import Callable
from pathlib import Path

from harness import (
    HERE,
    HOME,
    RANKING,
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
)

METHODS = ["broadcast", "adjacency", "blocks", "join"]
SPILLERS = {
    "sort-lines": WORKLOADS["sort"],
    "inverted-index --stopwords none": "inverted-index {data}/titles.txt --stopwords none",
    "pagerank --method join": WORKLOADS["pagerank-join"],
}


def medians(commands: list[list[str]], runs: int, must_agree: bool = True) -> list[Run]:
    return [median(taken) for taken in in_turns(commands, runs, must_agree)]


def budget(runs: int) -> None:
    header("program", "8g", "64m", "time ratio", "64m, scale 0.4", "64m, scale 4")
    for name, line in SPILLERS.items():
        ample, tight = medians([lab(f"{line} --memory {size}", inputs(1)) for size in ["8g", "64m"]], runs)
        by_scale = medians([lab(f"{line} --memory 64m", inputs(scale)) for scale in [0.4, 4]], 1, False)
        row(f"`{name}`", ample, tight, f"{tight.seconds / ample.seconds:.1f}", *by_scale)


def threads(runs: int) -> None:
    header("workload", "one thread", "two threads", "speed-up")
    for name, line in WORKLOADS.items():
        one, two = medians([lab(f"{line} --master local[{count}]", inputs(1)) for count in [1, 2]], runs)
        row(name, one, two, f"{one.seconds / two.seconds:.2f}")


def scale(runs: int) -> None:
    header("workload", "scale 0.4", "scale 4", "time ratio")
    for name, line in WORKLOADS.items():
        small, large = medians([lab(line, inputs(size)) for size in [0.4, 4]], runs, False)
        row(name, small, large, f"{large.seconds / small.seconds:.1f}")


def inspection(runs: int) -> None:
    header("workload", "plain", "with `--explain --report`", "time ratio")
    ratios = []
    for name, line in WORKLOADS.items():
        plain = lab(line, inputs(1))
        bare, watched = medians([plain, [*plain, "--explain", "--report", str(HOME / "report.html")]], 3 * runs)
        ratios.append(watched.seconds / bare.seconds)
        row(name, bare, watched, f"{ratios[-1]:.3f}")
    row("geometric mean", "", "", f"{statistics.geometric_mean(ratios):.3f}")


def newcomer(runs: int) -> None:
    header("first release build of the README's driver", "a rebuild")
    crate = HOME / "newcomer"
    (crate / "src").mkdir(parents=True, exist_ok=True)
    dependency = f'rdd-ops = {{ path = "{HERE.parent / "rdd-ops"}" }}'
    (crate / "Cargo.toml").write_text(
        f'[package]\nname = "driver"\nedition = "2024"\n[dependencies]\n{dependency}\n[workspace]\n'
    )
    source = (HERE.parent / "README.md").read_text().split("```rust,no_run")[1].split("```")[0]
    cargo = ["--manifest-path", str(crate / "Cargo.toml"), "--target-dir", str(crate / "target")]
    builds = []
    for is_first in [True, False]:
        (crate / "src/main.rs").write_text(source)
        if is_first:
            measure(["cargo", "clean", *cargo])
        builds.append(f"{measure(['cargo', 'build', '--release', *cargo]).seconds:.0f} s")
    row(*builds)


def methods(runs: int) -> None:
    header("edges", "sequential", *METHODS)
    for size in [0.001, 0.01, 0.1, 1]:
        data: Path = inputs(size, "edges")
        labs = medians([lab(f"pagerank {RANKING} --method {name}", data) for name in METHODS], runs)
        row(
            f"{int(16e6 * size):,}",
            *medians([program("sequential-pagerank {data}/edges.txt", data)], runs, False),
            *labs,
        )
    print("", *labs[0].said[:2], sep="\n")


def wikipedia(runs: int) -> None:
    """A generated graph of the size of English Wikipedia in 2006."""
    header(*METHODS)
    data = inputs(1, "wikipedia")
    labs = medians([lab(f"pagerank {RANKING} --nodes 3200000 --method {name}", data) for name in METHODS], runs)
    row(*labs)
    print("", labs[0].said[0], sep="\n")


SECTIONS: dict[str, Callable[[int], None]] = {
    each.__name__: each for each in [budget, threads, scale, inspection, newcomer, methods, wikipedia]
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=list(SECTIONS), choices=SECTIONS)
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    os.environ.pop("RDD_MASTER", None)
    build()
    for name in args.only:
        SECTIONS[name](args.runs)


if __name__ == "__main__":
    main()
