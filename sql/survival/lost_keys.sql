-- Those of them for which no repair has a value. A row of the source, which every repair keeps, supports their NULL.
DELETE FROM {field}_lost;
INSERT INTO {field}_lost SELECT fact{keys} FROM {source} SEMI JOIN {lost} USING (fact);
