-- A violation of three or more facts is a conflict unless it holds a smaller one.
INSERT INTO _tiebreak.conflict_sets
WITH sets AS MATERIALIZED (
    SELECT row_number() OVER () AS id, * FROM (SELECT facts, min(rule) AS rule FROM _tiebreak.violation_sets GROUP BY facts)),
members AS MATERIALIZED (SELECT id, len(facts) AS size, unnest(facts) AS fact FROM sets),
-- With a = b, this finds the facts that are inconsistent alone too.
inner_pairs AS (
    SELECT id, a, unnest(facts[position:]) AS b
    FROM (SELECT id, facts, unnest(facts) AS a, generate_subscripts(facts, 1) AS position FROM sets)),
with_pair AS (SELECT id FROM inner_pairs SEMI JOIN _tiebreak.conflict_pairs USING (a, b)),
-- A larger set that holds a smaller one holds its rarest member, so a hub is never joined with itself.
probes AS MATERIALIZED (
    SELECT id, size, arg_min(fact, uses) AS fact
    FROM members JOIN (SELECT fact, count(*) AS uses FROM members GROUP BY fact) USING (fact)
    WHERE size < (SELECT max(size) FROM members) GROUP BY id, size),
overlaps_found AS MATERIALIZED (
    SELECT probes.id AS small, members.id AS large FROM probes JOIN members USING (fact) WHERE members.size > probes.size),
with_set AS (
    SELECT large AS id FROM overlaps_found JOIN sets AS s ON s.id = small JOIN sets AS l ON l.id = large
    WHERE list_has_all(l.facts, s.facts))
SELECT facts, rule FROM sets ANTI JOIN with_pair USING (id) ANTI JOIN with_set USING (id);
