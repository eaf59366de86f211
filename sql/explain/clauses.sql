-- The facts that match one atom with the same values, each with the way in which it does.
SELECT string_agg(fact || ' ' || way, ' ') AS facts{values} FROM ({rows}) GROUP BY ALL HAVING count(*) > 0
