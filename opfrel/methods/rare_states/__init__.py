"""A check on crude and sequential runs: has a run seen its share of the rare states that matter?"""
