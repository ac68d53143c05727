"""What `scripts/test-install` runs in a new environment, against `examples/multiply`."""

import asyncio
import sys
from importlib import metadata, resources
from pathlib import Path

import tandem_http_client as tandem

url = sys.argv[1]
source = Path(__file__).parents[2] / "examples/multiply/program.garble.rs"
program = tandem.Program(source.read_text(), "sub")
assert metadata.version("tandem_http_client") == tandem.__version__
assert resources.files(tandem).joinpath("py.typed").is_file()
assert program.run(50, 8) == 42
assert tandem.Client(url, protocol="yao", key="unused").compute(program, 8, metadata="_") == 42
assert asyncio.run(tandem.AsyncClient(url).compute(program, 8)) == 42
print(tandem.Client(url).compute(program, 8))
