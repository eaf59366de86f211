-- Most keys occur once. Counting hashes finds the other rows without comparing any text.
-- Sorting them keeps each key's pairs together, which every later stage gains by.
CREATE TEMP TABLE {repeated} AS
SELECT * EXCLUDE (hashed)
FROM ({source}) JOIN (SELECT hash({keys}) AS hashed, count(*) AS size FROM ({source}) GROUP BY hashed HAVING size > 1)
ON hash({keys}) = hashed
ORDER BY hashed;
