-- The rows of one pass, each with its bucket.
SELECT fact::INTEGER{columns}, ({hash} & {last_bucket})::INTEGER FROM ({rows}) WHERE {wanted};
