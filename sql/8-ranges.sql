-- The least and the greatest value of an aggregate over the repairs.
--
-- These start from the `matches` of `7-answers.sql`. SQL adds up the settled ones, and `src/reason/ranges/` finds what the
-- open ones add at least and at most.

-- statement: matches
-- Each match once, where several choices of facts may give it. An open one has all its ways to come about,
-- in order, so that the same matches always fall into one part.
SELECT min(status) AS status, CASE WHEN min(status) = 1 THEN list_sort(list(clauses) FILTER (status = 1)) END AS support{columns}
FROM {matches} GROUP BY ({all}) HAVING count(*) > 0;

-- statement: parts
-- Matches of one group that come and go together are a part. All the settled ones of a group are one part.
SELECT {tally} AS tally, status, {support} AS support{columns}{shares}
FROM ({matches}) GROUP BY status{columns}{keys};

-- statement: groups
-- Each group with what its settled matches give. With no group columns there is one, even if nothing matches.
SELECT coalesce(bool_or(status = 0), false) AS is_settled, coalesce(bool_or(status = 1), false) AS is_open{columns}{values}
FROM {parts} GROUP BY ALL;

-- statement: open
-- Only the parts of some groups ever leave the database, which are mostly those with an open one.
SELECT answer, part, tally, support{shares}
FROM {groups} AS own JOIN {parts} AS other ON {same_answer}
WHERE status != 2 AND {condition}
-- Rivals then lie side by side in memory.
ORDER BY answer, support[1][1];

-- statement: solved
-- Every group with its grade and its ranges. Those of a group with no open match are its settled values.
SELECT coalesce(solved.at_least, {settled})::TINYINT AS at_least, coalesce(solved.at_most, {settled})::TINYINT AS at_most,
    coalesce(solved.tight, true) AS tight{columns}{ends}
FROM {groups} AS own LEFT JOIN {solved} AS solved USING (answer);
