-- For each constraint and size: the number of conflicts, and the facts of the first.
SELECT rule, CASE WHEN a = b THEN 1 ELSE 2 END AS size, count(*),
    (min(a::BIGINT << 32 | b) >> 32) || ' ' || (min(a::BIGINT << 32 | b) & 4294967295)
FROM _tiebreak.conflict_pairs GROUP BY rule, size
UNION ALL
SELECT rule, len(facts), count(*), array_to_string(min(facts), ' ') FROM _tiebreak.conflict_sets GROUP BY rule, len(facts)
ORDER BY 1, 2;
