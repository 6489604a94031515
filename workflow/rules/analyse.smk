from rarepipe.store.manifest import write_manifest
from rarepipe.store.query import SUMMARIES, write_summaries


# It goes first, so that queries see a study's shards as they finish.
rule manifest:
    output:
        "results/studies/{study}.json",
    priority: 1
    params:
        version=manifest_version,
    run:
        write_manifest(RESULTS, plans[wildcards.study].manifest)


rule summarise:
    input:
        files_of,
    output:
        expand("results/summaries/{{study}}/{{key}}/{view}.parquet", view=SUMMARIES),
    run:
        write_summaries(RESULTS, plans[wildcards.study].manifest)
