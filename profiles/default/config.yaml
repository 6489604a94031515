cores: all
# Jobs are threads of one process: a new process would spend a second loading the kernels,
# and the kernels release the interpreter lock.
force-use-threads: true
# The default scheduler stalls on thousands of ready jobs.
scheduler: greedy
scheduler-subsample: 200
keep-going: true
# Every output is written under another name and then renamed, so none is ever incomplete.
ignore-incomplete: true
