-- The violated key with the most pairs, and its key as the user knows it.
SELECT rule, pairs, {keys}
FROM {violated} JOIN {sides} USING (key) JOIN ({source}) AS source USING (fact, kind)
WHERE kind = one
ORDER BY pairs DESC, rule, source.fact LIMIT 1;
