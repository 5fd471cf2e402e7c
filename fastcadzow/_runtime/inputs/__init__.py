"""Checking a call's arguments, and turning them into what the kernels take."""
