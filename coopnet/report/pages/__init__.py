"""HTML pages and briefs."""
