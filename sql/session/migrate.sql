-- Brings an older file to this format. A stage with no fingerprint runs again when it is next needed.
BEGIN;
{tables}
UPDATE _tiebreak.stages SET fingerprint = '';
UPDATE _tiebreak.format SET version = {version};
COMMIT;
