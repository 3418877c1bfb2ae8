"""Causal filters, resampling, montages and signal quality."""
