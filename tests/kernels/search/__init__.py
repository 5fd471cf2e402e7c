"""The search's decisions, one by one. Python calls the kernels directly, so they run uncompiled."""
