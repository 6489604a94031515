"""Whether an estimate can be trusted.

`evidence` gathers what a run's sample shows, and `theory` what the model implies. `checks` holds
each objection, and `verdict` collects them. All that they know of a sampler, it declares in the
`Sampler` protocol.
"""
