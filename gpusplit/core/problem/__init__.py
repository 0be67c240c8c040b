"""A question as exact integer tables, and what makes it smaller."""
