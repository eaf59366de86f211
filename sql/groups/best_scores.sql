-- The best score of each key whose rows all have a score, and not all the same.
SELECT {best}({score}) AS best{key} FROM ({rows})
GROUP BY ALL HAVING count({score}) = count(*) AND min({score}) != max({score})
