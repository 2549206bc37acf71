"""Reads three of our output folders with Spark, prints their lines, and saves one as Spark does."""

import json
import os
import sys
from pathlib import Path

from pyspark import SparkConf, SparkContext


def main(folder: Path) -> None:
    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    conf = SparkConf().setMaster("local[1]").setAppName("files").set("spark.ui.enabled", "false")
    sc = SparkContext(conf=conf.set("spark.driver.host", "127.0.0.1"))
    read = [sorted(sc.textFile((folder / name).as_uri()).collect()) for name in ("plain", "gzip", "bzip2")]
    sc.parallelize(read[0], 2).saveAsTextFile((folder / "from-spark").as_uri())
    sc.stop()
    print(json.dumps(read))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
