-- The generators' randomness: a number below 1, or below `count`, for each row and purpose.
CREATE MACRO draw(n, purpose) AS (hash(hash(n) // 2 + hash(purpose) // 2) >> 11) / 2 ** 53;
CREATE MACRO pick(n, purpose, count) AS floor(draw(n, purpose) * (count))::INTEGER;
