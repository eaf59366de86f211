-- The rows of one relation that were left out. Rust adds the reasons.
SELECT fact, {id}, {place}::INTEGER{values} FROM {table} WHERE {is_removed} = 1 {order};
