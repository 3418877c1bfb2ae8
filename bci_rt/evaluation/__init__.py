"""Scores for a stream of events, their statistics, and the report."""
