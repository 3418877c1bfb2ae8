"""The service: three worker processes, the memory that they share, and their supervisor."""
