-- The facts of the groups that are not ranked. Each has the first fact that is like it as its twin, which may be
-- itself, and only those twins have their conflicts and preferences listed.
CREATE OR REPLACE TABLE _tiebreak.twins (fact INTEGER, twin INTEGER);
CREATE OR REPLACE TABLE _tiebreak.twin_pairs (a INTEGER, b INTEGER, rule INTEGER);
