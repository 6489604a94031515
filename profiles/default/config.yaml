# In a clone, plain `snakemake` lays this over a site's profile. So it sets no limits.
# A job is a thread that hands its work to a long-lived worker process.
force-use-threads: true
# The default scheduler stalls on thousands of ready jobs.
scheduler: greedy
scheduler-subsample: 200
keep-going: true
# Every output is renamed into place, so none is ever incomplete, and its name or its manifest
# holds all that it depends on. So Snakemake need keep no records of its own.
ignore-incomplete: true
drop-metadata: true
rerun-triggers: [mtime]
# rarepipe takes a lock that cannot go stale.
nolock: true
