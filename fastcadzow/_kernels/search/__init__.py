"""The search for the best model among those that least squares reaches."""
