-- One atom, with a clause for all the facts that give the same values. The best of them names it.
SELECT min(CASE status WHEN 1 THEN {tagged} WHEN 2 THEN {lost} ELSE 0 END) AS clause{values} FROM {rows}{filter} {group}
