"""Fails if a C++ file includes a header from a folder that is not below its own."""

import re
import sys
from pathlib import Path

# From the bottom up. Folders in one layer do not use each other.
LAYERS = [
    "base",
    "algebra",
    "sets",
    "policies graph",
    "oracles",
    "search proof",
    "master descent design moments transport",
    "engines",
]
HEIGHTS = {folder: height for height, layer in enumerate(LAYERS) for folder in layer.split()}

faults = [
    f"{file} includes {used}/"
    for file in sorted([*Path("cpp/include/infsup").glob("*/*"), *Path("cpp/src").glob("*/*")])
    for used in re.findall(r'#include "infsup/(\w+)/', file.read_text())
    if used != file.parent.name and HEIGHTS[used] >= HEIGHTS[file.parent.name]
]
sys.exit("\n".join(faults) or 0)
