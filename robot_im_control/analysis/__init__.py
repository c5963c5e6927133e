"""Run reports and tone identification."""
