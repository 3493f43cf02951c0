"""`make bench`: the speed and scale comparisons, one after another. It takes about 25 minutes."""

import shutil
import subprocess
import sys

for name in ("replay", "trouble", "set_aside", "kafka_drain"):
    print(f"== {name}", flush=True)
    if name.startswith("kafka") and not (shutil.which("java") and shutil.which("mvn")):
        print("skipped: needs Java and Maven")
    else:
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
