-- The rows whose key may repeat. Rust then compares their values exactly.
SELECT * FROM (FROM ({rows}) {except}) WHERE {repeats}
