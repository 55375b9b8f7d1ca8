"""Results in words, in plots and as HTML pages.

`from_solutions` and `from_fold` turn a result into a `ModelSet`. The facts, plots and page of a set
of models read only that, and `api` alone asks which kind of result a caller has passed.

Commands print facts on every run but draw only on request. So only `plots`, the pages and `api`
import Matplotlib.
"""
