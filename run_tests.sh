#!/usr/bin/env bash
# Set up what is missing and run the tests. Arguments go to pytest: ./run_tests.sh -k scoring
set -euo pipefail

root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")" && pwd -P)

"$root/utils/setup_env.sh" test
program=$("$root/utils/find_splda.sh" test)
PATH=${program%/*}:$PATH
. "$root/path.sh"

# The environment may hold another version of splda, but it is this checkout that is tested.
export PYTHONPATH=$root${PYTHONPATH:+:$PYTHONPATH}
if [[ -n ${SPLDA_TEST_DATA:-} && $SPLDA_TEST_DATA != /* ]]; then
  SPLDA_TEST_DATA=$PWD/$SPLDA_TEST_DATA
fi
cd "$root"
# One worker for each core, so one thread for each worker. `-n0` runs the tests in one process.
export OMP_NUM_THREADS=${OMP_NUM_THREADS:-1}
exec python3 -m pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal "$@"
