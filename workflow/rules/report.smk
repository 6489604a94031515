# A manifest is rewritten whenever its study or the report's code changes, and these follow it.


rule table:
    input:
        manifest=rules.manifest.output,
        summaries=summaries_of,
    output:
        multiext("results/tables/{study}", ".csv", ".tex", ".parquet"),
    resources:
        mem_mb=2000,
        runtime=5,
    run:
        manifest = plans[wildcards.study].manifest
        delegate("rarepipe.report.tables:write_table", manifest, *map(Path, output))


rule figure:
    input:
        manifest=rules.manifest.output,
        summaries=summaries_of,
    output:
        multiext("results/figures/{study}/{chart}", ".png", ".pdf"),
    resources:
        mem_mb=2000,
        runtime=5,
    run:
        manifest, paths = plans[wildcards.study].manifest, list(map(Path, output))
        delegate("rarepipe.report.figures:write_figure", manifest, wildcards.chart, paths)


rule report:
    input:
        tables=expand(rules.table.output, study=plans),
        figures=[
            expand(rules.figure.output, study=name, chart=names) for name, names in charts.items()
        ],
    output:
        "results/report.html",
    resources:
        mem_mb=2000,
        runtime=10,
    run:
        delegate("rarepipe.report.page:write_report", list(plans), Path(output[0]))
