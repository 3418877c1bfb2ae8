"""The one exception that users are meant to see."""


class BciError(Exception):
    """Something the user can mend. The message names the bad value and the remedy, and needs no traceback."""
