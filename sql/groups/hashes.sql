-- A hash of each key of each row. Only the key columns are read.
SELECT {hashes} FROM ({rows}) {except};
