# It goes first, so that queries see a study's shards as they finish.
rule manifest:
    output:
        "results/studies/{study}.json",
    priority: 1
    localrule: True
    run:
        write_manifest(RESULTS, plans[wildcards.study].manifest)


rule summarise:
    input:
        files_of,
    output:
        expand("results/summaries/{{study}}/{{key}}/{view}.parquet", view=SUMMARIES),
    resources:
        mem_mb=2000,
        runtime=15,
    run:
        delegate("rarepipe.store.query:write_summaries", RESULTS, plans[wildcards.study].manifest)
