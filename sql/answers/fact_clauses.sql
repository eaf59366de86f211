-- One atom, with a clause for each fact: 0 if it is settled in, {lost} if it is settled out, and else the fact.
SELECT CASE status WHEN 1 THEN fact WHEN 2 THEN {lost} ELSE 0 END AS clause{values} FROM {rows}{filter}
