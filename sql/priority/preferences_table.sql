-- Each pair that a rule fired on, at its lowest level, and whether the cycle strategy kept it.
CREATE OR REPLACE TABLE _tiebreak.preferences (better INTEGER, worse INTEGER, level INTEGER, kept INTEGER);
