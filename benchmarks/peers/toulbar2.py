"""INSTANCE plain|vns SEED SECONDS ANSWER"""

import lzma
import sys
import tempfile
import time
from pathlib import Path

import pytoulbar2

from benchmarks.peers.answer import write_answer

path, mode, seed, limit, _ = sys.argv[1:]
network = pytoulbar2.CFN(vns=-4 if mode == "vns" else None, seed=int(seed))
with tempfile.NamedTemporaryFile(suffix=".wcsp") as plain:
    plain.write(
        lzma.decompress(Path(path).read_bytes())
        if path.endswith(".xz")
        else Path(path).read_bytes()
    )
    plain.flush()
    network.Read(plain.name)
began = time.perf_counter()
solution = network.Solve(timeLimit=round(float(limit)))
seconds = time.perf_counter() - began
atoms = {"Variable": [{"value": value} for value in solution[0]]} if solution else {}
write_answer(atoms, seconds, proven=bool(solution) and network.GetDDualBound() >= solution[1])
