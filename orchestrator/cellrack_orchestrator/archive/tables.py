"""The archive's format. A released migration is never changed; a new one is appended."""

FILE_NAME = "archive.db"

MIGRATIONS = [
    """
    CREATE TABLE settings (key TEXT PRIMARY KEY, value);
    CREATE TABLE programs (digest TEXT PRIMARY KEY, packed BLOB NOT NULL);
    CREATE TABLE campaigns (
        id INTEGER PRIMARY KEY, fingerprint TEXT NOT NULL, ended REAL, record BLOB NOT NULL
    );
    CREATE INDEX campaigns_by_fingerprint ON campaigns (fingerprint);
    CREATE INDEX campaigns_open ON campaigns (id) WHERE ended IS NULL;
    CREATE TABLE runs (
        id INTEGER PRIMARY KEY, campaign INTEGER NOT NULL, cell TEXT NOT NULL, state TEXT NOT NULL,
        ended REAL, retried_as INTEGER, record BLOB NOT NULL
    );
    CREATE INDEX runs_by_campaign ON runs (campaign, retried_as, state);
    CREATE INDEX runs_by_cell ON runs (cell);
    CREATE INDEX runs_open ON runs (id) WHERE ended IS NULL;
    CREATE TABLE tickets (ticket INTEGER PRIMARY KEY, run INTEGER NOT NULL, rack TEXT NOT NULL, channel TEXT NOT NULL);
    CREATE INDEX tickets_by_run ON tickets (run);

    -- Racks, channels and chambers, as msgpack.
    CREATE TABLE floor (kind TEXT, name TEXT, record BLOB NOT NULL, PRIMARY KEY (kind, name));
    CREATE TABLE streams (rack TEXT, stream TEXT, sequence INTEGER NOT NULL, PRIMARY KEY (rack, stream));

    -- A batch lies in `loose` as it came, until each of its runs has been sealed into `blocks` past it.
    CREATE TABLE loose (
        id INTEGER PRIMARY KEY AUTOINCREMENT, rack TEXT NOT NULL, parts BLOB NOT NULL, samples BLOB NOT NULL
    );
    CREATE TABLE blocks (
        id INTEGER PRIMARY KEY AUTOINCREMENT, run INTEGER NOT NULL, kind TEXT NOT NULL, first INTEGER NOT NULL,
        size INTEGER NOT NULL, data BLOB NOT NULL
    );
    CREATE UNIQUE INDEX blocks_by_run ON blocks (run, kind, first, size);
    -- Batches that name a run which this archive does not know.
    CREATE TABLE orphans (id INTEGER PRIMARY KEY, rack TEXT NOT NULL, unix REAL NOT NULL, contents BLOB NOT NULL);

    CREATE TABLE events (id INTEGER PRIMARY KEY, run INTEGER NOT NULL, kind TEXT NOT NULL, record BLOB NOT NULL);
    CREATE INDEX events_by_run ON events (run, kind);
    CREATE TABLE attachments (run INTEGER, name TEXT, data BLOB NOT NULL, PRIMARY KEY (run, name));
    CREATE TABLE alarms (id INTEGER PRIMARY KEY, acknowledged REAL, record BLOB NOT NULL);
    CREATE INDEX alarms_open ON alarms (id) WHERE acknowledged IS NULL;
    CREATE TABLE notices (
        id INTEGER PRIMARY KEY AUTOINCREMENT, unix REAL NOT NULL, topic TEXT NOT NULL, text TEXT NOT NULL, run INTEGER
    );
    CREATE TABLE tokens (
        name TEXT PRIMARY KEY, hash TEXT NOT NULL, role TEXT NOT NULL, created REAL NOT NULL, revoked REAL
    );

    CREATE TABLE audit (
        id INTEGER PRIMARY KEY, unix REAL NOT NULL, who TEXT NOT NULL, action TEXT NOT NULL, detail TEXT NOT NULL,
        run INTEGER, cell TEXT
    );
    CREATE INDEX audit_by_run ON audit (run);
    CREATE INDEX audit_by_cell ON audit (cell);
    CREATE TRIGGER audit_is_not_changed BEFORE UPDATE ON audit
        BEGIN SELECT RAISE(ABORT, 'the audit trail is append-only'); END;
    CREATE TRIGGER audit_is_not_cut BEFORE DELETE ON audit
        BEGIN SELECT RAISE(ABORT, 'the audit trail is append-only'); END
    """
]
