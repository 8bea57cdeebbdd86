"""A long run of schemathesis: no 5xx, no answer outside /openapi.json, and no error in the service's log.

python -m benchmarks.contract [--seed N] [--examples N]
"""

import argparse
import sys
import tempfile

from tests.service.fuzzing import fuzz


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--examples", type=int, default=200, help="for each operation")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        done, errors = fuzz(folder, **vars(arguments), phases="examples,coverage,fuzzing,stateful")
    print(done.stdout, f"{len(errors)} errors in the service's log", *errors, sep="\n")
    sys.exit(done.returncode or bool(errors))


if __name__ == "__main__":
    main()
