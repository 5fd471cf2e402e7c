"""The package's version. It stands in the code, as a frozen application may lack the metadata."""

VERSION = "0.3.0"
