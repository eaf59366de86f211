"""`query` and `repair` on Spark DataFrames. Spark shuffles the rows by key, and the engine takes each shard."""

from ._session import Session, build

__all__ = ["Session", "build"]
