-- Each group with what its settled matches give. With no group columns there is one, even if nothing matches.
SELECT coalesce(bool_or(status = 0), false) AS is_settled, coalesce(bool_or(status = 1), false) AS is_open{columns}{values}
FROM {parts} GROUP BY ALL
