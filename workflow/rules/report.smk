rule table:
    input:
        manifest=rules.manifest.output,
        summaries=summaries_of,
    output:
        csv="results/tables/{study}.csv",
    params:
        version=report_version,
    run:
        from rarepipe.report.tables import write_table

        write_table(plans[wildcards.study], Path(output.csv))


rule figure:
    input:
        summaries=summaries_of,
    output:
        multiext("results/figures/{study}/{chart}", ".png", ".pdf"),
    params:
        version=report_version,
    run:
        from rarepipe.report.figures import write_figure

        write_figure(plans[wildcards.study], wildcards.chart, [Path(name) for name in output])
