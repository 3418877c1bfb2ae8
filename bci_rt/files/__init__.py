"""Recordings on disk. `read` opens any of them."""

from bci_rt.files.reading import read

__all__ = ["read"]
