import sqlite3
from contextlib import closing, contextmanager


@contextmanager
def write_lock(data_dir):
    """Holds the database's write lock as another program would, and commits what it was given to do."""
    with closing(sqlite3.connect(data_dir / "peakward.db", isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield other
        other.execute("COMMIT")
