"""Every benchmark. The one optional argument is the path of the Danish fire claims."""

import sys

from benchmarks import engine, models, peers, simulation

for run in (peers.main, engine.main, lambda: models.main(*sys.argv[1:]), simulation.main):
    run()
    print(flush=True)
