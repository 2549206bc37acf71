"""Other engines' side of the Parquet tests.

`copy FOLDER OUT` has each engine read FOLDER, print its rows as JSON, and write them again under OUT.
`show FILE` prints a file's rows by pyarrow.
"""

import json
import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import duckdb
import pyarrow.parquet as pq


def plain(value: Any) -> Any:
    """As serde_json has it."""
    match value:
        case dict():
            return {str(key): plain(each) for key, each in value.items()}
        case list():
            return [*map(plain, value)]
        case datetime():
            text = value.astimezone(UTC).replace(tzinfo=None).isoformat() if value.tzinfo else value.isoformat()
            return text + "Z"
        case date():
            return value.isoformat()
        case Decimal():
            return int(value) if value.as_tuple().exponent == 0 else float(value)
        case bytes():
            return value.decode()
    return value


def copy(folder: str, out: Path) -> dict[str, Any]:
    from pyspark.sql import SparkSession

    out.mkdir()
    table = pq.read_table(folder)
    for codec, version in [("brotli", "1.0"), ("lz4", "2.0"), ("gzip", "2.0"), ("zstd", "1.0")]:
        settings = {"compression": codec, "data_page_version": version, "write_page_checksum": True}
        pq.write_table(table, out / f"pyarrow-{codec}", row_group_size=7, **settings)
    encodings = {"id": "DELTA_BINARY_PACKED", "name": "DELTA_BYTE_ARRAY", "price": "BYTE_STREAM_SPLIT"}
    pq.write_table(table, out / "pyarrow-delta", use_dictionary=False, column_encoding=encodings)
    pq.write_table(table, out / "pyarrow-full-dictionary", dictionary_pagesize_limit=40, write_batch_size=3)

    relation = duckdb.sql(f"FROM '{folder}/*.parquet'")
    relation.write_parquet(str(out / "duckdb"))
    by_duckdb = [dict(zip(relation.columns, row)) for row in relation.fetchall()]

    spark = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false").getOrCreate()
    frame = spark.read.parquet(folder).orderBy("id")
    frame.write.parquet(str(out / "spark"))
    spark.conf.set("spark.sql.parquet.writeLegacyFormat", "true")
    frame.write.parquet(str(out / "spark-legacy"))
    by_spark = [row.asDict(recursive=True) for row in frame.collect()]
    for row in by_spark:
        row["at"] = row["at"].astimezone(UTC)
    return {"pyarrow": table.to_pylist(maps_as_pydicts="strict"), "duckdb": by_duckdb, "spark": by_spark}


if sys.argv[1] == "copy":
    print(json.dumps(plain(copy(sys.argv[2], Path(sys.argv[3])))))
else:
    print(json.dumps(plain(pq.read_table(sys.argv[2]).to_pylist(maps_as_pydicts="strict"))))
