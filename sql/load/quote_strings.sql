-- i5 marks the objects that are strings like IRIs. Those with the text of a subject or of another object take quotes.
UPDATE {table} SET t1 = '"' || t1 || '"', i5 = 0
WHERE i5 = 1 AND t1 IN (SELECT t0 FROM {table} UNION ALL SELECT t1 FROM {table} WHERE i5 = 0);
