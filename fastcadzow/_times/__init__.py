"""From times to an even grid: the one piece that the library and the command share."""
