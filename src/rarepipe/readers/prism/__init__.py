"""The reader of the PRISM language."""
