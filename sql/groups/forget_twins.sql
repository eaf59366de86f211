-- What the rules said of twins in an earlier run, under another strategy.
DELETE FROM _tiebreak.fired WHERE better IN (SELECT twin FROM _tiebreak.twins);
