-- Each row meets the rows of later variants only, so rows that agree are never compared.
(SELECT *, unnest(range(variant + 1, variants + 1))::INTEGER AS later FROM {variants} JOIN {groups} USING (grp)) AS one
JOIN {variants} AS other ON other.grp = one.grp AND other.variant = one.later
