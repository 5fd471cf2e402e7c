"""The public functions: signatures and docstrings over the runtime."""
