"""Whether an estimate can be trusted.

`evidence` gathers what a run's sample shows, `theory` what the model implies, and `survey` what
the sample is likely to have missed. `checks` holds each objection, and `verdict` collects them.
"""
