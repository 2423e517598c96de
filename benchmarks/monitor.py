"""The monitor's speed and memory, on simulated drives of the demo campus cut to 2,048 channels.

python benchmarks/monitor.py [--records 100000]
"""

import argparse
import dataclasses
import time

import psutil

import msds
from msds.simulation.campus import CELL_SIZE, USED_CHANNELS, simulate_campus


def cut(survey):
    return dataclasses.replace(survey, counts=survey.counts[:, :USED_CHANNELS].copy())


def watch(monitor, drive, records, batch):
    """Records a second of CPU, and the resident megabytes after each quarter of the records."""
    monitor.reset()
    start, memory = time.process_time(), []
    for done in range(0, records, batch):
        lap, at = divmod(done, len(drive))
        part = drive[at : at + batch]
        monitor.feed(dataclasses.replace(part, time=part.time + lap * 86_400))
        if 4 * (done + batch) >= (len(memory) + 1) * records:
            memory.append(round(psutil.Process().memory_info().rss / 2**20))
    return records / (time.process_time() - start), memory


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--records", type=int, default=100_000)
    n = parser.parse_args().records
    campus = simulate_campus()
    background, patrol = msds.fit(cut(campus.survey), CELL_SIZE), cut(campus.drive(minutes=200))
    del campus
    for names in (None, "nuclide,ks,global-ks,two-sample-ks,sequential-ks,gross"):
        began = time.process_time()
        ready = msds.Monitor(background, detectors=names)
        print(f"{', '.join(ready.detectors)}: thresholds in {time.process_time() - began:.1f} s of CPU")
        ready.run(patrol[:1000])
        for size, records in ((1000, n), (20, n // 10), (1, n // 100)):
            speed, megabytes = watch(ready, patrol, records, size)
            print(f"  {records:>9,} records in batches of {size:>4}: {speed:>7,.0f} a second, MB {megabytes}")
