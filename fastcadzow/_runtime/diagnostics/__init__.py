"""How a record departs from its model: outliers, padding and late starts."""
