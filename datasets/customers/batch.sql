-- name: towns
SELECT DISTINCT city FROM customer;
-- name: shop
SELECT count(*) AS customers FROM customer WHERE source = 'shop';
