"""Studies that ask a model many questions: sweeps, bootstraps, comparisons and convergence studies.

The first three have a folder each, in which `run` does the work, `result` is what the user gets, and `views` and
`plots` show it. `tasks`, `executors` and `workers` spread the solves of a sweep or a bootstrap over processes.
"""
