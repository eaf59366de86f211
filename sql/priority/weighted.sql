-- A pair of twins stands for each pair of the facts behind them.
WITH weights AS (SELECT twin, count(*) AS weight FROM _tiebreak.twins GROUP BY twin)
SELECT rule, sum(coalesce(x.weight, 1) * coalesce(y.weight, 1))::BIGINT
FROM ({pairs}) LEFT JOIN weights AS x ON x.twin = better LEFT JOIN weights AS y ON y.twin = worse
GROUP BY rule;
