"""The everyday jobs in Polars. Usage: polars_everyday.py JOB DATA_DIR OUT_DIR"""

import sys
import time
from datetime import date
from pathlib import Path

import polars as pl
from polars import col

job, data, out = sys.argv[1:]
is_parquet = job.endswith("-parquet")
quantity, price, discount, tax = (
    col(f"l_{name}").cast(pl.Float64) for name in ["quantity", "extendedprice", "discount", "tax"]
)
net = price * (1 - discount)


def table(name: str) -> pl.LazyFrame:
    return pl.scan_parquet(f"{data}/{name}.parquet") if is_parquet else pl.scan_csv(f"{data}/{name}.csv")


def lines(name: str) -> pl.LazyFrame:
    return pl.scan_csv(f"{data}/{name}", schema={"text": pl.String}, has_header=False, separator="\t", quote_char=None)


def day(text: str) -> pl.Expr:
    return pl.lit(date.fromisoformat(text) if is_parquet else text)


def words() -> pl.LazyFrame:
    each = lines("titles.txt").select(col("text").str.to_lowercase().str.split(" ").explode())
    return each.group_by("text").len().top_k(20, by="len").sort("len", descending=True)


def summary() -> pl.LazyFrame:
    groups = table("lineitem").filter(col("l_shipdate") <= day("1998-09-02")).group_by("l_returnflag", "l_linestatus")
    sums = groups.agg(quantity=quantity.sum(), net=net.sum(), taxed=(net * (1 + tax)).sum(), lines=pl.len())
    return sums.sort("l_returnflag", "l_linestatus")


def joins() -> pl.LazyFrame:
    builders = table("customer").filter(col("c_mktsegment") == "BUILDING")
    placed = table("orders").filter(col("o_orderdate") < day("1995-03-15"))
    dates = placed.join(builders, left_on="o_custkey", right_on="c_custkey")
    unshipped = table("lineitem").filter(col("l_shipdate") > day("1995-03-15"))
    groups = unshipped.join(dates, left_on="l_orderkey", right_on="o_orderkey").group_by("l_orderkey", "o_orderdate")
    return groups.agg(net=net.sum()).top_k(10, by="net").sort("net", descending=True)


def visits(name: str) -> pl.LazyFrame:
    log = pl.scan_ndjson(f"{data}/{name}", schema={"at": pl.Int64, "status": pl.Int32, "visitor": pl.String})
    goes_on = (col("visitor") == col("visitor").shift()) & (col("at").diff() <= 1800)
    return log.filter(col("status") < 400).sort("visitor", "at").select(pl.len() - goes_on.sum())


def sort_rows() -> pl.LazyFrame:
    columns = [f"o_{name}" for name in ["orderkey", "custkey", "totalprice", "orderdate", "clerk", "comment"]]
    return table("orders").select(columns).sort("o_clerk", "o_orderdate", "o_orderkey")


JOBS = {
    "words": words,
    "summary": summary,
    "joins": joins,
    "distinct": lambda: lines("comments.txt").unique().select(pl.len()),
    "small-groups": lambda: table("lineitem").group_by("l_orderkey").agg(m=price.median()).select(pl.sum("m")),
    "visits": lambda: visits("events.jsonl"),
    "visits-gzip": lambda: visits("events.jsonl.gz"),
    "sort-rows": sort_rows,
}

Path(out).mkdir(parents=True)
start = time.perf_counter()
JOBS[job.removesuffix("-parquet")]().sink_csv(f"{out}/part-00000", include_header=False)
print("job_seconds", time.perf_counter() - start)
