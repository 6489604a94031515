import sys
from pathlib import Path

from rarepipe import InputError
from rarepipe.report.charts import chart_names
from rarepipe.study import jobs
from rarepipe.study.plan import RESULTS, load_plans
from rarepipe.study.versions import code_version, digest

try:
    plans = load_plans(config)
    charts = {name: chart_names(plan) for name, plan in plans.items()}
    if workflow.is_main_process:
        for plan in plans.values():
            plan.check()
except InputError as error:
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


def manifest_version(wildcards):
    return digest(plans[wildcards.study].manifest.text())


def report_version(wildcards):
    plan = plans[wildcards.study]
    return digest(manifest_version(wildcards), plan.study.x, code_version("report"))
