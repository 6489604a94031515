"""Studies: their files, the shards they need, and the jobs that make those."""
