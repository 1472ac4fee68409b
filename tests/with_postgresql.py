"""Runs a command with ISLANDMPC_TEST_POSTGRESQL set to a throw-away server."""

import os
import subprocess
import sys

from benchmarks.own_services import OwnPostgresql

if __name__ == "__main__":
    with OwnPostgresql() as server:
        status = subprocess.call(sys.argv[1:], env=os.environ | {"ISLANDMPC_TEST_POSTGRESQL": server.url})
    sys.exit(status)
