-- The conflicts and the two preference rules that read metadata, by hand. No cycles, no repairs, no queries.
CREATE TABLE rivals AS FROM 'rivals.csv';
CREATE TABLE roles AS
SELECT row_number() OVER () AS role, * FROM (SELECT one AS relation, one_end AS "end" FROM rivals UNION SELECT other, other_end FROM rivals);
CREATE TABLE mentions AS
SELECT id, role, hash(if("end" = 'subject', subject, object)) AS thing
FROM read_parquet('facts/*.parquet', union_by_name = true, filename = true) JOIN roles ON relation = parse_filename(filename, true);
CREATE TABLE played AS SELECT DISTINCT role, thing FROM mentions;
CREATE TABLE both_played AS SELECT thing, p.role AS first, q.role AS second FROM played p JOIN played q USING (thing) WHERE p.role != q.role;
CREATE TABLE trouble AS
FROM both_played SEMI JOIN (
    SELECT p.role AS first, q.role AS second FROM rivals
    JOIN roles p ON (p.relation, p."end") = (one, one_end) JOIN roles q ON (q.relation, q."end") = (other, other_end)) USING (first, second);
CREATE TABLE conflicts AS
SELECT DISTINCT least(m.id, n.id) AS one, greatest(m.id, n.id) AS other
FROM trouble t JOIN mentions m ON (m.thing, m.role) = (t.thing, first) JOIN mentions n ON (n.thing, n.role) = (t.thing, second);
CREATE TABLE ranks AS
SELECT fact, date, grade FROM 'meta/date.parquet' JOIN 'meta/source.parquet' USING (fact) JOIN 'meta/reliability.parquet' USING (source);
CREATE TABLE compared AS
SELECT one, other, m.grade - n.grade AS grade, m.date - n.date AS date FROM conflicts JOIN ranks m ON m.fact = one JOIN ranks n ON n.fact = other;
CREATE TABLE preferences AS
SELECT if(lead > 0, one, other) AS better, if(lead > 0, other, one) AS worse, level
FROM (SELECT one, other, grade AS lead, 2 AS level FROM compared UNION ALL SELECT one, other, date, 3 FROM compared) WHERE lead != 0;
