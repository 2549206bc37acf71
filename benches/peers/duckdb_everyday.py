"""The everyday jobs in DuckDB's SQL. Usage: duckdb_everyday.py JOB DATA_DIR OUT_DIR [MEMORY_LIMIT]"""

import sys
import time
from pathlib import Path

import duckdb

job, data, out, *limit = sys.argv[1:]
form = "parquet" if job.endswith("-parquet") else "csv"
lineitem, orders, customer = (f"'{data}/{name}.{form}'" for name in ["lineitem", "orders", "customer"])
NET = "l_extendedprice * (1 - l_discount)"


def lines(name: str) -> str:
    options = "header=false, auto_detect=false, quote='', delim='\t', columns={text: 'VARCHAR'}"
    return f"read_csv('{data}/{name}', {options})"


def visits(name: str) -> str:
    log = f"read_ndjson('{data}/{name}', columns={{\"at\": 'BIGINT', status: 'INTEGER', visitor: 'VARCHAR'}})"
    pause = '"at" - lag("at", 1, 0) OVER (PARTITION BY visitor ORDER BY "at")'
    return f"SELECT count(*) FROM (SELECT {pause} AS pause FROM {log} WHERE status < 400) WHERE pause > 1800"


QUERIES = {
    "words": f"""SELECT word, count(*) FROM (SELECT unnest(split(lower(text), ' ')) AS word FROM {lines("titles.txt")})
        GROUP BY 1 ORDER BY 2 DESC LIMIT 20""",
    "summary": f"""SELECT l_returnflag, l_linestatus, sum(l_quantity), sum({NET}), sum({NET} * (1 + l_tax)), count(*)
        FROM {lineitem} WHERE l_shipdate <= '1998-09-02' GROUP BY 1, 2 ORDER BY 1, 2""",
    "joins": f"""SELECT o_orderkey, o_orderdate, sum({NET}) FROM {customer}, {orders}, {lineitem}
        WHERE c_custkey = o_custkey AND o_orderkey = l_orderkey AND c_mktsegment = 'BUILDING'
        AND o_orderdate < '1995-03-15' AND '1995-03-15' < l_shipdate GROUP BY 1, 2 ORDER BY 3 DESC LIMIT 10""",
    "distinct": f"SELECT count(DISTINCT text) FROM {lines('comments.txt')}",
    "small-groups": f"""SELECT sum(middle)
        FROM (SELECT median(CAST(l_extendedprice AS DOUBLE)) AS middle FROM {lineitem} GROUP BY l_orderkey)""",
    "visits": visits("events.jsonl"),
    "visits-gzip": visits("events.jsonl.gz"),
    "sort-rows": f"""SELECT o_orderkey, o_custkey, o_totalprice, o_orderdate, o_clerk, o_comment FROM {orders}
        ORDER BY 5, 4, 1""",
}

Path(out).mkdir(parents=True)
db = duckdb.connect(config={"memory_limit": limit[0], "temp_directory": f"{out}/spill"} if limit else {})
db.sql("SET enable_progress_bar = false")
start = time.perf_counter()
db.sql(f"COPY ({QUERIES[job.removesuffix('-parquet')]}) TO '{out}/part-00000' (FORMAT csv, HEADER false)")
print("job_seconds", time.perf_counter() - start)
