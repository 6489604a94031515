"""Dynamic fault trees in the Galileo format, which become ordinary chains."""
