PRAGMA application_id = 1346715979;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE accounts (
        name TEXT PRIMARY KEY, kind TEXT NOT NULL, role TEXT NOT NULL, hashed TEXT NOT NULL, set_at REAL NOT NULL
    ) WITHOUT ROWID;
INSERT INTO "accounts" VALUES('manager','password','manager','scrypt$16384$8$5$6c4974876afff1b222159156fc51819b$91b55d2d9fbf65fb888e8f1d7f9fc332330b0681883f08e21a0660ab4557b567',1784649600.0);
CREATE TABLE audit (
        id INTEGER PRIMARY KEY, at REAL NOT NULL, who TEXT NOT NULL, action TEXT NOT NULL,
        detail TEXT NOT NULL, reason TEXT NOT NULL
    );
INSERT INTO "audit" VALUES(1,1784649600.0,'manager','override','MODERATE until Jul 21 12:30','a test');
INSERT INTO "audit" VALUES(2,1784649600.0,'manager','opt-out','event e2','a test');
INSERT INTO "audit" VALUES(3,1784649600.0,'manager','access','password set for manager, a manager','a test');
CREATE TABLE events (
        source TEXT NOT NULL, id TEXT NOT NULL, start REAL NOT NULL, end REAL NOT NULL, body TEXT NOT NULL,
        PRIMARY KEY (source, id)
    );
INSERT INTO "events" VALUES('utility','prices',1784649600.0,1784660400.0,'{"start":"2026-07-21T16:00:00Z","end":"2026-07-21T19:00:00Z","id":"prices","context":"http://dras.example/prices","name":"","modification":0,"priority":null,"test":false,"cancelled":false,"levels":[],"prices":[{"start":"2026-07-21T16:00:00Z","end":"2026-07-21T17:00:00Z","usd_per_mwh":40.0},{"start":"2026-07-21T17:00:00Z","end":"2026-07-21T18:00:00Z","usd_per_mwh":50.0},{"start":"2026-07-21T18:00:00Z","end":"2026-07-21T19:00:00Z","usd_per_mwh":60.0}],"price_changes":[],"requested_kw":null,"issued_at":null,"start_after":"PT0S","ramp_up":"PT0S","recovery":null,"program":null,"kind":null,"source":"utility","received_at":"2026-07-21T16:00:00Z","delay":"PT0S","cancelled_at":null,"cancel_implied":false,"answer":"optIn"}');
INSERT INTO "events" VALUES('utility','e1',1784653200.0,1784656800.0,'{"start":"2026-07-21T17:00:00Z","end":"2026-07-21T18:00:00Z","id":"e1","context":"http://dras.example/csrp","name":"","modification":0,"priority":null,"test":false,"cancelled":false,"levels":[{"start":"2026-07-21T17:00:00Z","end":"2026-07-21T18:00:00Z","level":1.0}],"prices":[],"price_changes":[],"requested_kw":null,"issued_at":null,"start_after":"PT0S","ramp_up":"PT0S","recovery":null,"program":null,"kind":null,"source":"utility","received_at":"2026-07-21T16:00:00Z","delay":"PT0S","cancelled_at":null,"cancel_implied":false,"answer":"optIn"}');
INSERT INTO "events" VALUES('utility','e2',1784736000.0,1784739600.0,'{"start":"2026-07-22T16:00:00Z","end":"2026-07-22T17:00:00Z","id":"e2","context":"http://dras.example/csrp","name":"","modification":0,"priority":null,"test":false,"cancelled":false,"levels":[{"start":"2026-07-22T16:00:00Z","end":"2026-07-22T17:00:00Z","level":1.0}],"prices":[],"price_changes":[],"requested_kw":null,"issued_at":null,"start_after":"PT0S","ramp_up":"PT0S","recovery":null,"program":null,"kind":null,"source":"utility","received_at":"2026-07-21T16:00:00Z","delay":"PT0S","cancelled_at":null,"cancel_implied":false,"answer":"optOut"}');
CREATE TABLE logins (hashed TEXT PRIMARY KEY, name TEXT NOT NULL, end REAL NOT NULL) WITHOUT ROWID;
CREATE TABLE modes (
        start REAL PRIMARY KEY, end REAL NOT NULL, mode TEXT NOT NULL, cause TEXT NOT NULL,
        reason TEXT NOT NULL, program TEXT
    ) WITHOUT ROWID;
INSERT INTO "modes" VALUES(1784649600.0,1784651400.0,'MODERATE','override','override by manager until 12:30: a test',NULL);
INSERT INTO "modes" VALUES(1784651400.0,1784653200.0,'NORMAL','policy','price $40.00/MWh is below $100.00/MWh',NULL);
INSERT INTO "modes" VALUES(1784653200.0,1784654400.0,'CRITICAL','event','csrp event e1 (Con Edison CSRP, reservation)','csrp');
CREATE TABLE opt_outs (
        id INTEGER PRIMARY KEY, start REAL NOT NULL, end REAL NOT NULL, event_id TEXT,
        who TEXT NOT NULL, reason TEXT NOT NULL, withdrawn INTEGER NOT NULL
    );
INSERT INTO "opt_outs" VALUES(1,1784649600.0,1784739600.0,'e2','manager','a test',0);
CREATE TABLE overrides (
        id INTEGER PRIMARY KEY, start REAL NOT NULL, end REAL NOT NULL, mode TEXT NOT NULL,
        who TEXT NOT NULL, reason TEXT NOT NULL
    );
INSERT INTO "overrides" VALUES(1,1784649600.0,1784651400.0,'MODERATE','manager','a test');
CREATE TABLE prices (
        market TEXT NOT NULL, start REAL NOT NULL, end REAL NOT NULL, usd_per_mwh REAL NOT NULL,
        source TEXT NOT NULL, event_id TEXT NOT NULL, priority INTEGER, stored_at REAL NOT NULL,
        PRIMARY KEY (market, start, source, event_id)
    ) WITHOUT ROWID;
INSERT INTO "prices" VALUES('day-ahead',1784649600.0,1784653200.0,40.0,'utility','prices',NULL,1784649600.0);
INSERT INTO "prices" VALUES('day-ahead',1784653200.0,1784656800.0,50.0,'utility','prices',NULL,1784649600.0);
INSERT INTO "prices" VALUES('day-ahead',1784656800.0,1784660400.0,60.0,'utility','prices',NULL,1784649600.0);
CREATE TABLE readings (
        meter TEXT NOT NULL, start REAL NOT NULL, end REAL NOT NULL, kwh REAL NOT NULL,
        quality TEXT NOT NULL, origin TEXT NOT NULL,
        PRIMARY KEY (meter, start)
    ) WITHOUT ROWID;
INSERT INTO "readings" VALUES('site',1784649600.0,1784650500.0,100.0,'measured','pulses');
INSERT INTO "readings" VALUES('site',1784650500.0,1784651400.0,100.0,'measured','pulses');
INSERT INTO "readings" VALUES('site',1784651400.0,1784652300.0,100.0,'measured','pulses');
INSERT INTO "readings" VALUES('site',1784652300.0,1784653200.0,100.0,'measured','pulses');
INSERT INTO "readings" VALUES('site',1784653200.0,1784654100.0,100.0,'measured','pulses');
CREATE TABLE samples (
        at REAL NOT NULL, counter TEXT NOT NULL, count INTEGER NOT NULL, note TEXT NOT NULL,
        PRIMARY KEY (at, counter)
    ) WITHOUT ROWID;
INSERT INTO "samples" VALUES(1784649600.0,'meter',1000,'');
INSERT INTO "samples" VALUES(1784649900.0,'meter',1133,'');
INSERT INTO "samples" VALUES(1784650200.0,'meter',1266,'');
INSERT INTO "samples" VALUES(1784650500.0,'meter',1400,'');
INSERT INTO "samples" VALUES(1784650800.0,'meter',1533,'');
INSERT INTO "samples" VALUES(1784651100.0,'meter',1666,'');
INSERT INTO "samples" VALUES(1784651400.0,'meter',1800,'');
INSERT INTO "samples" VALUES(1784651700.0,'meter',1933,'');
INSERT INTO "samples" VALUES(1784652000.0,'meter',2066,'');
INSERT INTO "samples" VALUES(1784652300.0,'meter',2200,'');
INSERT INTO "samples" VALUES(1784652600.0,'meter',2333,'');
INSERT INTO "samples" VALUES(1784652900.0,'meter',2466,'');
INSERT INTO "samples" VALUES(1784653200.0,'meter',2600,'');
INSERT INTO "samples" VALUES(1784653500.0,'meter',2733,'');
INSERT INTO "samples" VALUES(1784653800.0,'meter',2866,'');
INSERT INTO "samples" VALUES(1784654100.0,'meter',3000,'');
INSERT INTO "samples" VALUES(1784654400.0,'meter',3133,'');
CREATE TABLE state (key TEXT PRIMARY KEY, body TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "state" VALUES('counter:meter','{"counter": {"count": 3133, "doubts": [], "moved_at": 1784654400.0, "pulses_per_s": 0.4415245667541935, "seen_at": 1784654400.0, "stuck": false}, "place": "{\"address\":200,\"table\":\"holding\",\"type\":\"uint32\",\"word_order\":\"big\",\"scale\":1.0,\"object\":null,\"device\":\"emcs\"}"}');
INSERT INTO "state" VALUES('requests','1');
INSERT INTO "state" VALUES('told_events','{"e1": "Jul 21 13:00 to 14:00", "e2": "Jul 22 12:00 to 13:00"}');
INSERT INTO "state" VALUES('total_kwh','533.25');
CREATE TABLE tallies (
        start REAL NOT NULL, counter TEXT NOT NULL, kwh REAL NOT NULL, seconds REAL NOT NULL,
        doubt INTEGER NOT NULL, published INTEGER NOT NULL,
        PRIMARY KEY (start, counter)
    ) WITHOUT ROWID;
INSERT INTO "tallies" VALUES(1784649600.0,'meter',100.0,900.0,0,1);
INSERT INTO "tallies" VALUES(1784650500.0,'meter',100.0,900.0,0,1);
INSERT INTO "tallies" VALUES(1784651400.0,'meter',100.0,900.0,0,1);
INSERT INTO "tallies" VALUES(1784652300.0,'meter',100.0,900.0,0,1);
INSERT INTO "tallies" VALUES(1784653200.0,'meter',100.0,900.0,0,1);
INSERT INTO "tallies" VALUES(1784654100.0,'meter',33.25,300.0,0,0);
CREATE TABLE temperatures (
        start REAL PRIMARY KEY, temp_f REAL NOT NULL, forecast INTEGER NOT NULL
    ) WITHOUT ROWID;
INSERT INTO "temperatures" VALUES(1784649600.0,91.5,0);
CREATE INDEX prices_by_length ON prices (end - start);
CREATE INDEX events_by_end ON events (end);
COMMIT;
