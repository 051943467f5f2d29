"""Prints Markdown tables. Run it on an otherwise idle machine."""

import argparse
from functools import partial
from pathlib import Path

from benchmarks import (
    briefs,
    exact,
    index,
    next_year,
    orders,
    pipeline,
    plants,
    release,
    routines,
    simulation,
    tender,
    uncertainty,
    volumes,
)

BENCHMARKS = {
    "peers": exact.against_peers,
    "plane": exact.plane,
    "large": exact.large,
    "sweep": exact.sweep,
    "variants": exact.variants,
    "shell": exact.shell,
    "share": exact.share,
    "walk-away": exact.walk_away,
    "simulation": simulation.against_simpy,
    "routing": simulation.routing_cost,
    "index-small": index.against_exact,
    "index-large": index.against_bound,
    "index-protected": partial(index.against_bound, "protected"),
    "volumes": volumes.answers,
    "volumes-large": volumes.large,
    "volumes-exact": volumes.against_exact,
    "volumes-coverage": volumes.coverage,
    "scale": pipeline.scale,
    "distinct": pipeline.distinct,
    "job-server": pipeline.job_server,
    "samples": uncertainty.samples,
    "indices": uncertainty.indices,
    "regret": uncertainty.regret,
    "page": uncertainty.page,
    "studies": release.studies,
    "release": release.against_release,
    "release-large": release.large_against_release,
    "release-volumes": release.volumes_against_release,
    "log-growth": release.growth_on_logs,
    "routines": routines.against_scipy,
    "fit-coverage": orders.fit_coverage,
    "plan-coverage": orders.plan_coverage,
    "poisson": orders.poisson,
    "variability": orders.variability,
    "log-speed": orders.speed,
    "plants-speed": plants.speed,
}
# These take the folder of real logs.
ON_REAL_LOGS = {
    "next-year": next_year.forward,
    "tender": tender.forward,
    "tender-speed": tender.speed,
    "plants": plants.forward,
    "release-logs": release.logs_against_release,
    "brief": briefs.cost,
}
BENCHMARKS |= ON_REAL_LOGS

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(BENCHMARKS)}")
    parser.add_argument("--logs", type=Path, help="real logs, with their cases.json")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"Unknown: {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
    for name, benchmark in ON_REAL_LOGS.items():
        BENCHMARKS[name] = partial(benchmark, arguments.logs)
    for name in arguments.names or BENCHMARKS:
        print(f"\n## {name}\n")
        for number, row in enumerate(BENCHMARKS[name]()):
            print("| " + " | ".join(map(str, row)) + " |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")
