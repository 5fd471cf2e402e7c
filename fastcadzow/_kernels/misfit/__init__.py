"""Signs that a record is no free ringing in noise."""
