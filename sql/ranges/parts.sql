-- Matches of one group that come and go together are a part. All the settled ones of a group are one part.
SELECT {tally} AS tally, status, {support} AS support{columns}{shares}
FROM ({matches}) GROUP BY status{columns}{keys}
