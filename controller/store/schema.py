"""The database's tables. Times are Unix seconds, and `PRAGMA user_version` counts the migrations applied.

A released migration is never edited: a change is a new entry at the end.
"""

APPLICATION_ID = 0x5045414B  # "PEAK"

MIGRATIONS = (
    """
    CREATE TABLE readings (
        meter TEXT NOT NULL, start REAL NOT NULL, end REAL NOT NULL, kwh REAL NOT NULL,
        quality TEXT NOT NULL, origin TEXT NOT NULL,
        PRIMARY KEY (meter, start)
    ) WITHOUT ROWID;

    CREATE TABLE tallies (
        start REAL NOT NULL, counter TEXT NOT NULL, kwh REAL NOT NULL, seconds REAL NOT NULL,
        doubt INTEGER NOT NULL, published INTEGER NOT NULL,
        PRIMARY KEY (start, counter)
    ) WITHOUT ROWID;

    CREATE TABLE samples (
        at REAL NOT NULL, counter TEXT NOT NULL, count INTEGER NOT NULL, note TEXT NOT NULL,
        PRIMARY KEY (at, counter)
    ) WITHOUT ROWID;

    CREATE TABLE prices (
        market TEXT NOT NULL, start REAL NOT NULL, end REAL NOT NULL, usd_per_mwh REAL NOT NULL,
        source TEXT NOT NULL, event_id TEXT NOT NULL, priority INTEGER, stored_at REAL NOT NULL,
        PRIMARY KEY (market, start, source, event_id)
    ) WITHOUT ROWID;
    CREATE INDEX prices_by_length ON prices (end - start);

    CREATE TABLE temperatures (
        start REAL PRIMARY KEY, temp_f REAL NOT NULL, forecast INTEGER NOT NULL
    ) WITHOUT ROWID;

    CREATE TABLE events (
        source TEXT NOT NULL, id TEXT NOT NULL, start REAL NOT NULL, end REAL NOT NULL, body TEXT NOT NULL,
        PRIMARY KEY (source, id)
    );
    CREATE INDEX events_by_end ON events (end);

    CREATE TABLE modes (
        start REAL PRIMARY KEY, end REAL NOT NULL, mode TEXT NOT NULL, cause TEXT NOT NULL,
        reason TEXT NOT NULL, program TEXT
    ) WITHOUT ROWID;

    CREATE TABLE overrides (
        id INTEGER PRIMARY KEY, start REAL NOT NULL, end REAL NOT NULL, mode TEXT NOT NULL,
        who TEXT NOT NULL, reason TEXT NOT NULL
    );

    CREATE TABLE opt_outs (
        id INTEGER PRIMARY KEY, start REAL NOT NULL, end REAL NOT NULL, event_id TEXT,
        who TEXT NOT NULL, reason TEXT NOT NULL, withdrawn INTEGER NOT NULL
    );

    CREATE TABLE audit (
        id INTEGER PRIMARY KEY, at REAL NOT NULL, who TEXT NOT NULL, action TEXT NOT NULL,
        detail TEXT NOT NULL, reason TEXT NOT NULL
    );

    CREATE TABLE accounts (
        name TEXT PRIMARY KEY, kind TEXT NOT NULL, role TEXT NOT NULL, hashed TEXT NOT NULL, set_at REAL NOT NULL
    ) WITHOUT ROWID;

    CREATE TABLE logins (hashed TEXT PRIMARY KEY, name TEXT NOT NULL, end REAL NOT NULL) WITHOUT ROWID;

    CREATE TABLE state (key TEXT PRIMARY KEY, body TEXT NOT NULL) WITHOUT ROWID;
    """,
    """
    ALTER TABLE opt_outs ADD COLUMN sources TEXT;
    ALTER TABLE temperatures ADD COLUMN expires REAL;
    ALTER TABLE readings ADD COLUMN export_kwh REAL;
    """,
    """
    CREATE TABLE system_load (
        grid TEXT NOT NULL, start REAL NOT NULL, source TEXT NOT NULL, load_mw REAL, forecast_mw REAL,
        PRIMARY KEY (grid, start, source)
    ) WITHOUT ROWID;
    """,
)
