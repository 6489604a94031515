include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/analyse.smk"
include: "workflow/rules/report.smk"


# Every file is a target of its own, so that a deleted one is rebuilt.
rule all:
    input:
        [plan.files + plan.summaries for plan in plans.values()],
        expand(rules.manifest.output, study=plans),
        rules.report.input,
        rules.report.output,
