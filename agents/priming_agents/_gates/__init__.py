"""A posterior over each arm's mean and gate, from wins and losses by arm and level.

`shapes` says what gates to expect, `posterior` weighs one against the data, and
`sampler` moves a Markov chain among them. docs/researchers/rotation-ts.md has the method.
"""
