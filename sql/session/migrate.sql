-- Brings an older file to this format. No stage has such a fingerprint, so each runs again.
BEGIN;
{tables}
UPDATE _tiebreak.stages SET fingerprint = '{migrated}';
UPDATE _tiebreak.format SET version = {version};
COMMIT;
