-- The `--db` file.

-- statement: create
-- What marks a database file as ours, and what lets a run reuse its stages.
CREATE SCHEMA _tiebreak;
CREATE TABLE _tiebreak.format AS SELECT 'tiebreak' AS product, {version} AS version;
CREATE TABLE _tiebreak.stages (
    position INTEGER, stage VARCHAR, fingerprint VARCHAR, state VARCHAR,
    rows BIGINT, seconds DOUBLE, sql VARCHAR, reused BOOLEAN);
-- The public views that we made. Nothing else outside this schema is ever dropped.
CREATE TABLE _tiebreak.views (owner VARCHAR, name VARCHAR);

-- statement: migrate
-- Brings an older file to this format. No stage has such a fingerprint, so each runs again.
BEGIN;
{tables};
UPDATE _tiebreak.stages SET fingerprint = '{migrated}';
UPDATE _tiebreak.format SET version = {version};
COMMIT;
