-- The minimal sets of facts that entail each answer.
CREATE VIEW {view} AS
WITH supports AS MATERIALIZED (SELECT DISTINCT * FROM ({supports}))
SELECT {columns}
FROM supports AS own
WHERE NOT EXISTS (
    SELECT 1 FROM supports AS other
    WHERE {same_answer} AND len(other.facts) < len(own.facts) AND list_has_all(own.facts, other.facts));
