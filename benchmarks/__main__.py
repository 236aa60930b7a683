"""Every benchmark of speed. The one optional argument is the path of the Danish fire claims."""

import sys

from benchmarks import claims, engine, models, peers, scale, simulation, startup

for run in (
    peers.main,
    startup.main,
    engine.main,
    lambda: models.main(*sys.argv[1:]),
    scale.main,
    claims.main,
    simulation.main,
):
    run()
    print(flush=True)
