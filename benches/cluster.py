"""Real Spark on this machine, for the tests and the benchmark."""

import os
import pathlib
import sys

from pyspark.sql import SparkSession


def two_executors(scratch: pathlib.Path, megabytes: int) -> SparkSession:
    """Each is a process of its own with one core, and all of them listen on loopback alone."""
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_DIRS=str(scratch))
    settings: dict[str, bool | float | int | str | None] = {
        "spark.master": f"local-cluster[2,1,{megabytes}]",
        "spark.executor.cores": 1,
        "spark.executor.memory": f"{megabytes}m",
        "spark.executor.pyspark.memory": "3g",
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": False,
        "spark.ui.showConsoleProgress": False,
        "spark.scheduler.minRegisteredResourcesRatio": 1,
        "spark.sql.shuffle.partitions": 4,
        "spark.sql.session.timeZone": "UTC",
        "spark.sql.warehouse.dir": str(scratch / "warehouse"),
    }
    spark: SparkSession = SparkSession.builder.config(map=settings).getOrCreate()
    spark.sparkContext.setLogLevel("ERROR")
    return spark
