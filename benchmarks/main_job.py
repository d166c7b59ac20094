"""Time the main job as a whole process, beside a process that only imports its libraries.

python benchmarks/main_job.py CHAIN [chain options]
"""

import os
import subprocess
import sys
import time

MODELS = ["-m", "powerlaw", "-m", "lognormal", "-m", "powerlaw(gamma=13/3)"]


def measure(*arguments: str) -> tuple[float, float]:
    """Seconds, and peak memory in GB."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(arguments)} failed")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_maxrss * unit / 1e9


if __name__ == "__main__":
    imports = measure("-c", "import blackjax, flowjax.bijections, h5py")
    job = measure("-m", "pta_surrogate", "compare", *sys.argv[1:], *MODELS, "--quiet")
    print(f"imports alone: {imports[0]:.1f} s, {imports[1]:.2f} GB")
    print(f"main job:      {job[0]:.1f} s, {job[1]:.2f} GB")
    print(f"ratios:        {job[0] / imports[0]:.1f}, {job[1] / imports[1]:.1f}")
