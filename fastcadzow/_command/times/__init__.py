"""When each row was taken: units, and the even grid that a column of times lies on."""
