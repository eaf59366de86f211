-- For each fact that was left out, the first rule of the lowest level that prefers one of its rivals.
SELECT worse, arg_min(rule, (level, rule)) FROM {preferred} JOIN _tiebreak.fired USING (better, worse) GROUP BY worse;
