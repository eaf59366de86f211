-- Only the parts of groups that have an open one ever leave the database.
SELECT answer, part, tally, support{shares}
FROM {groups} AS own JOIN {parts} AS other ON {same_answer}
WHERE is_open AND status != 2 AND {condition}
-- Rivals then lie side by side in memory.
ORDER BY answer, support[1][1]
