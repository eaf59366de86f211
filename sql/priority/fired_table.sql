-- `pref_init`: each pair of facts that a preference rule fires on.
CREATE OR REPLACE TABLE _tiebreak.fired (better INTEGER, worse INTEGER, level INTEGER, rule INTEGER);
