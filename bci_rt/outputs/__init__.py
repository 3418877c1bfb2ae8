"""The messages, and one file for each way of sending them."""
