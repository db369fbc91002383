import platform

import click

from adcjitter.runtime.allocator import keep_freed_memory
from adcjitter.runtime.cores import usable_cores

from . import cluster, commands, library, peers, tracking

PARTS = {
    "peers": peers.main,
    "pipeline": library.pipeline,
    "scaling": library.scaling,
    "startup": commands.startup,
    "memory": commands.memory,
    "cluster": cluster.main,
    "tracking": tracking.main,
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    """Measure the named parts, or all. `memory` needs 8 GB of space in the temporary folder."""
    keep_freed_memory()  # As the command line does.
    print(f"{platform.machine()}, {usable_cores()} cores, Python {platform.python_version()}")
    for name in parts or PARTS:
        print(flush=True)
        PARTS[name]()


main(prog_name="scripts/benchmark")
