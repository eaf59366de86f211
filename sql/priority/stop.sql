-- The level at which `--cycles up` stopped.
SELECT min(level) FROM _tiebreak.preferences WHERE kept = 0;
