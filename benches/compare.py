#!/usr/bin/env python3
"""Times the labs beside Spark, DuckDB, Polars and hand-written Rust, and checks that the outputs are equal.

The first run installs the peers and writes the inputs, under target/bench or $RDD_BENCH_HOME.
"""

import argparse
import json
import os
import shutil
import statistics
from pathlib import Path

import chart
from harness import (
    HERE,
    HOME,
    OUT,
    PYTHON,
    WORKLOADS,
    Run,
    build,
    call,
    header,
    in_turns,
    inputs,
    lab,
    median,
    once,
    row,
    without_start_up,
)

ENGINES = ["rdd", "native", "duckdb", "polars", "spark"]
EVENTS = HOME / "events.jsonl"


def spark_home() -> Path:
    return next(HOME.glob("venv/lib/*/site-packages/pyspark"))


def prepare(engines: list[str]) -> None:
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", SPARK_HOME=str(spark_home()))
    if "spark" in engines:
        scala = HERE / "peers/SparkJobs.scala"
        compiler = ["java", "-cp", f"{spark_home()}/jars/*", "scala.tools.nsc.Main", "-usejavacp"]
        once("spark", scala, [*compiler, "-d", HOME / "jobs.jar", scala])
    if "native" in engines:
        shutil.copytree(HERE / "peers/native", HOME / "native", dirs_exist_ok=True)
        call(
            "cargo",
            "build",
            "-q",
            "--release",
            "--manifest-path",
            HOME / "native/Cargo.toml",
            "--target-dir",
            HOME / "target",
        )
    build()


def command(engine: str, workload: str, data: Path, master: str | None) -> list[str]:
    job = [workload, str(data), str(OUT)]
    # Both start their clocks once all executors have come.
    settings = [
        f"spark.cores.max={os.cpu_count()}",
        "spark.scheduler.minRegisteredResourcesRatio=1",
        "spark.ui.enabled=false",
    ]
    on_cluster = ["--master", master, *(word for setting in settings for word in ["--conf", setting])] if master else []
    if engine == "rdd":
        return [*lab(WORKLOADS[workload], data), *on_cluster, *(["--report", str(EVENTS)] if master else [])]
    if engine == "native":
        return [str(HOME / "target/release/native"), *job]
    if engine == "spark":
        collector = "-XX:+UseParallelGC"
        flags = ["--driver-memory", "8g", "--driver-java-options", collector, "--executor-memory", "4g"]
        flags += ["--conf", f"spark.executor.extraJavaOptions={collector}", *(on_cluster or ["--master", "local[*]"])]
        return [str(spark_home() / "bin/spark-submit"), *flags, "--class", "SparkJobs", str(HOME / "jobs.jar"), *job]
    return [str(PYTHON), str(HERE / f"peers/{engine}_jobs.py"), *job]


def on_one_machine(args: argparse.Namespace, data: Path) -> None:
    header("workload", *args.engines)
    results: dict[str, dict[str, Run]] = {}
    for workload in args.workloads:
        commands = {engine: command(engine, workload, data, None) for engine in args.engines}
        samples = dict(zip(commands, in_turns([*commands.values()], 1)))
        # Spark takes minutes, so it runs in the first round only.
        commands.pop("spark", None)
        for engine, more in zip(commands, in_turns([*commands.values()], args.runs - 1, False) if commands else []):
            samples[engine] += more
        results[workload] = {engine: median([*map(without_start_up, runs)]) for engine, runs in samples.items()}
        row(workload, *results[workload].values())
    first = args.engines[0]
    ratios = [[runs[engine].seconds / runs[first].seconds for runs in results.values()] for engine in args.engines]
    row(f"time against {first}, geometric mean", *(f"{statistics.geometric_mean(each):.2f}" for each in ratios))
    if args.chart:
        args.chart.write_text(chart.draw(results), encoding="utf-8")


def on_cluster(args: argparse.Namespace, data: Path) -> None:
    header("workload", "rdd, job", "Scala, job", "ratio", "rdd, whole command", "Scala, whole command", "ratio")
    ratios: list[tuple[float, float]] = []
    for workload in args.workloads:
        rounds = []
        for _ in range(args.runs):
            [ours], [theirs] = in_turns(
                [command(engine, workload, data, args.master) for engine in ["rdd", "spark"]], 1
            )
            our_job = json.loads(EVENTS.read_text().splitlines()[-1])["time"]
            rounds.append((our_job, without_start_up(theirs).seconds, ours.seconds, theirs.seconds))
        a, b, c, d = map(statistics.median, zip(*rounds))
        ratios.append((b / a, d / c))
        row(workload, f"{a:.1f} s", f"{b:.1f} s", f"{b / a:.1f}", f"{c:.1f} s", f"{d:.1f} s", f"{d / c:.1f}")
    job, whole = map(statistics.geometric_mean, zip(*ratios))
    row("geometric mean", "", "", f"{job:.1f}", "", "", f"{whole:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engines", nargs="+", default=ENGINES, choices=ENGINES)
    parser.add_argument("--workloads", nargs="+", default=list(WORKLOADS), choices=WORKLOADS)
    parser.add_argument("--scale", type=float, default=1.0, help="1 is 3M titles, 16M edges, 5M records")
    parser.add_argument("--runs", type=int, default=3, help="engines take turns; the median is printed")
    parser.add_argument("--chart", type=Path, help="also draws the times in this SVG file")
    parser.add_argument("--master", help="compares rdd and Spark's Scala jobs on this cluster instead")
    args = parser.parse_args()
    data = inputs(args.scale)
    prepare(["spark"] if args.master else args.engines)
    (on_cluster if args.master else on_one_machine)(args, data)


if __name__ == "__main__":
    main()
