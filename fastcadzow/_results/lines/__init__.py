"""From rows to lines: which rows describe one line, and what that line does."""
