-- Every group with its grade and its ranges. Those of a group with no open match are its settled values.
SELECT coalesce(solved.at_least, {settled})::TINYINT AS at_least, coalesce(solved.at_most, {settled})::TINYINT AS at_most,
    coalesce(solved.tight, true) AS tight{columns}{ends}
FROM {groups} AS own LEFT JOIN {solved} AS solved USING (answer)
