"""Every benchmark of speed. The one optional argument is the path of the Danish fire claims."""

import sys
from functools import partial

from benchmarks import books, claims, engine, models, peers, scale, simulation, startup

with_claims = [partial(module.main, *sys.argv[1:]) for module in (startup, models, books)]
for run in (peers.main, *with_claims, engine.main, scale.main, claims.main, simulation.main):
    run()
    print(flush=True)
