"""A known payload as evidence: what all reference signals share."""
