"""The operator's console: a web server in a process of its own, and the page that it serves."""
