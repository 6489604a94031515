# A key holds a hash of the study's settings, the model and the code. So these rules need no
# params, and the age of an input says nothing.


rule pilot:
    output:
        "results/pilots/{study}/{key}.parquet",
    resources:
        mem_mb=2000,
        runtime=15,
    run:
        runs = plans[wildcards.study].pilots[wildcards.key]
        delegate("rarepipe.study.simulating:run_pilot", runs, Path(output[0]))


rule allocate:
    input:
        pilot=ancient(rules.pilot.output[0]),
    output:
        "results/allocations/{study}/{key}.parquet",
    resources:
        mem_mb=1000,
        runtime=2,
    run:
        runs = plans[wildcards.study].pilots[wildcards.key]
        delegate(
            "rarepipe.study.simulating:allocate_budget",
            runs,
            Path(input.pilot),
            Path(output[0]),
        )


rule simulate:
    input:
        allocation=ancient(allocation_of),
    output:
        "results/shards/{study}/{key}.parquet",
    resources:
        mem_mb=2000,
        runtime=30,
    run:
        shard = plans[wildcards.study].shards[wildcards.key]
        delegate(
            "rarepipe.study.simulating:simulate", shard, list(map(Path, input)), Path(output[0])
        )


rule solve:
    output:
        "results/exact/{study}/{key}.parquet",
    resources:
        mem_mb=2000,
        runtime=5,
    run:
        point = plans[wildcards.study].exact[wildcards.key]
        delegate("rarepipe.study.solving:solve", point, Path(output[0]))
