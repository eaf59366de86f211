-- The rows of one pass, each with its shard.
SELECT fact::INTEGER{columns}, ({hash} & {last_shard})::INTEGER FROM ({rows}) WHERE {wanted};
