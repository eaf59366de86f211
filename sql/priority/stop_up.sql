-- `--cycles up` stops everywhere at the lowest level that has a cycle anywhere.
UPDATE _tiebreak.preferences SET kept = 0
WHERE kept = 1 AND level >= (SELECT min(level) FROM _tiebreak.preferences WHERE kept = 0);
