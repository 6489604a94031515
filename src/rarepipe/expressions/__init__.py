"""Expression trees over a chain's variables: their syntax, analysis and compiler."""
