-- One row for each key of a merge, with the first fact of each field that is kept and its values.
SELECT min(fact) AS fact{values} FROM (SELECT *{kept} FROM {source}) GROUP BY {keys}
