"""Prints the CPU seconds of OpenMined PSI's set-up for the ids in a file, for one client key."""

import importlib
import sys
import time
from pathlib import Path

psi = importlib.import_module("private_set_intersection.python")
ids = Path(sys.argv[1]).read_text().splitlines()
started = time.process_time()
psi.server.CreateWithNewKey(True).CreateSetupMessage(2**-45, 1, ids, psi.DataStructure.GCS)
print(time.process_time() - started)
