# A key holds a hash of the study's settings and of the code, so these rules need no params, and
# the age of an input says nothing.


rule pilot:
    output:
        "results/pilots/{study}/{key}.parquet",
    run:
        jobs.run_pilot(plans[wildcards.study], wildcards.key)


rule allocate:
    input:
        pilot=ancient(rules.pilot.output),
    output:
        "results/allocations/{study}/{key}.parquet",
    run:
        jobs.allocate_budget(plans[wildcards.study], wildcards.key)


rule simulate:
    input:
        allocation=ancient(allocation_of),
    output:
        "results/shards/{study}/{key}.parquet",
    run:
        jobs.simulate(plans[wildcards.study], wildcards.key)


rule solve:
    output:
        "results/exact/{study}/{key}.parquet",
    run:
        jobs.solve(plans[wildcards.study], wildcards.key)
