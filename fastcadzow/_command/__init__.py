"""The `fastcadzow` command: files in, tables out. It uses the public interface only.

Whatever is wrong with a file is a ValueError whose message names the cause and the remedy.
"""
