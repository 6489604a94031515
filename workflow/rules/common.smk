import sys
from pathlib import Path

from rarepipe import InputError
from rarepipe.report.charts import chart_names
from rarepipe.store.manifest import RESULTS, SUMMARIES, write_manifest
from rarepipe.study.launch import check_pending, take_over
from rarepipe.study.plan import load_plans
from rarepipe.study.workers import delegate

try:
    plans = load_plans(config)
    charts = {name: chart_names(plan.manifest) for name, plan in plans.items()}
    if workflow.is_main_process:
        check_pending(plans)
        if not workflow.output_settings.dryrun:
            held_lock = take_over(plans)
except (InputError, OSError) as error:
    print(f"rarepipe: {error}", file=sys.stderr)
    sys.exit(2)


wildcard_constraints:
    study="[^/]+",
    key="[^/]+",


def allocation_of(wildcards):
    plan = plans[wildcards.study]
    key = plan.shards[wildcards.key].allocation
    return [str(plan.file("allocations", key))] if key else []


def files_of(wildcards):
    return plans[wildcards.study].files


def summaries_of(wildcards):
    return plans[wildcards.study].summaries
