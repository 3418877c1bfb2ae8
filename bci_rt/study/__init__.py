"""Offline analyses of recordings."""
