"""python -m benchmarks [NAME...] prints Markdown tables. Run it on an otherwise idle machine."""

import sys

from benchmarks import exact, index, pipeline, simulation

BENCHMARKS = {
    "peers": exact.against_peers,
    "plane": exact.plane,
    "large": exact.large,
    "sweep": exact.sweep,
    "shell": exact.shell,
    "share": exact.share,
    "simulation": simulation.against_simpy,
    "routing": simulation.routing_cost,
    "index-small": index.against_exact,
    "index-large": index.against_bound,
    "scale": pipeline.scale,
    "cores": pipeline.cores,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n## {name}\n")
        for number, row in enumerate(BENCHMARKS[name]()):
            print("| " + " | ".join(map(str, row)) + " |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")
